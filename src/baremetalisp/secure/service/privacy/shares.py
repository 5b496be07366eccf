"""A device's side of a round: splitting its exact totals into shares, and sealing one to each aggregator.

docs/reference/formats.md has the messages. All that touches the totals takes a time that ignores them.
"""

from baremetalisp.prim.crypto import KEY_BYTES, sha256, wipe
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.service.access.authenticate import check_sealing_key
from baremetalisp.secure.service.access.guard import Guard, denied
from baremetalisp.secure.service.access.policy import Account
from baremetalisp.secure.service.privacy.noise import Noise, fresh_seed
from baremetalisp.secure.service.privacy.tally import Vector
from baremetalisp.secure.wire.cbor import encode_bytes, encode_map, encode_text, encode_unsigned
from baremetalisp.secure.wire.cose import parse
from baremetalisp.secure.wire.fields import Fields
from baremetalisp.secure.wire.formats import ROUND_AAD, SHARE_INFO, WORD_BYTES
from baremetalisp.secure.wire.hpke import seal
from baremetalisp.secure.wire.ranges import check_range


def round_payload(epsilon: int, clip: int, length: int, recipient: Account, key: bytes) -> bytes:
    """Return what an aggregator signs: the noise that it will add, and who will get the sum."""
    numbers = [("epsilon", epsilon), ("clip", clip), ("length", length)]
    keys = [("recipient", recipient.signing_key + recipient.sealing_key), ("key", key)]
    entries = [(encode_text(name), encode_unsigned(number)) for name, number in numbers]
    return encode_map(entries + [(encode_text(name), encode_bytes(value)) for name, value in keys])


def add_words(sums: bytearray, words: bytes, sign: i64) -> None:
    """Add or subtract little-endian words modulo 2^64. With a check of range, a share could probe a sum."""
    carry: i64 = 0
    for index in range(len(sums)):
        carry = sums[index] + sign * words[index] + (0 if index % WORD_BYTES == 0 else carry >> 8)
        sums[index] = carry & 0xFF


class Recipients:
    """One round from each aggregator of the grant, in its order. Making it checks them against the call."""

    def __init__(self, guard: Guard, rounds: list[str], number: int, vector: Vector, epsilon: int) -> None:
        aggregators = guard.private_grant().aggregators
        if len(rounds) == 0 or len(rounds) * KEY_BYTES != len(aggregators):
            reason = f"the grant names {len(aggregators) // KEY_BYTES} aggregators, and the job {len(rounds)}"
            raise denied(reason, "shares go to all that the owner named with `blisp grant --aggregator`")
        check_range("a share's number", number, 1, 1 << 60)
        job = guard.job
        assert job is not None
        self.label = number.to_bytes(WORD_BYTES, "little") + job.hash
        self.random = Noise(fresh_seed(guard.platform))
        self.keys: list[bytes] = []
        self.info = SHARE_INFO
        for index, text in enumerate(rounds):
            try:
                signed = bytes.fromhex(text)
            except ValueError:
                raise denied("a round must be written in hexadecimal") from None
            message = parse(signed)
            if not message.is_signed_by(aggregators[index * KEY_BYTES : (index + 1) * KEY_BYTES], ROUND_AAD):
                raise denied("a round is not signed by the aggregator that the grant names for it")
            key = Fields(message.payload).blob("key")
            if message.payload != round_payload(epsilon, vector.clip, vector.length, job.signer.account, key):
                raise denied("a round has another epsilon, clip, length or recipient than this call")
            check_sealing_key(key)
            self.keys.append(key)
            self.info += sha256(signed)

    def sealed_shares(self, vector: Vector) -> list[Value]:
        """Return the shares in hexadecimal. All but the last are random, and the last is what remains."""
        rest = vector.words()
        sealed: list[Value] = []
        for key in self.keys:
            if len(sealed) == len(self.keys) - 1:
                share = bytes(rest)
            else:
                share = b"".join([self.random.take(WORD_BYTES) for _ in range(vector.cells)])
                add_words(rest, share, -1)
            sealed.append(seal(key, self.random.take(KEY_BYTES), self.info, b"", self.label + share).hex())
        wipe(self.random.seed)
        return sealed
