"""An aggregator's side of a round: it sums the devices' shares, adds the noise, and releases the sum once.

Rounds live only in memory, since an older copy of the flash would allow a second release. The server holds
them apart from the device's state, so that no native can reach one.
"""

from typing import Final, TypeAlias

from baremetalisp.prim.crypto import HASH_BYTES, sha256, wipe, x25519_public
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.program import Printed
from baremetalisp.secure.service.access.authenticate import Change
from baremetalisp.secure.service.access.guard import denied
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.privacy.call import finish
from baremetalisp.secure.service.privacy.noise import Noise, fresh_seed
from baremetalisp.secure.service.privacy.shares import add_words, round_payload
from baremetalisp.secure.service.privacy.tally import Vector
from baremetalisp.secure.service.sealing import Seal
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.timing import Deadline, require_clock
from baremetalisp.secure.wire.cose import sign
from baremetalisp.secure.wire.formats import (
    MAX_AGGREGATORS,
    ROUND_AAD,
    SHARE_INFO,
    SHARE_OVERHEAD,
    WORD_BYTES,
)
from baremetalisp.secure.wire.hpke import unseal
from baremetalisp.secure.wire.ranges import check_privacy

ROUNDS_PER_HOLDER: Final = 4
LABEL_BYTES: Final = WORD_BYTES + HASH_BYTES  # a share's number, and the hash of the job that made it
REPLY_OVERHEAD: Final = 512


class Round:
    def __init__(self, state: State, step: Change) -> None:
        fields = step.fields
        fields.allow_only("action device serial nonce epsilon clip length")
        self.epsilon = fields.number("epsilon")
        self.noise = Vector(fields.number("length"), fields.number("clip"), 0)
        check_privacy(self.epsilon, 1)
        require_clock(state.platform, "add noise")
        self.opened_by = step.hash
        self.secret = fresh_seed(state.platform)  # empty once the release has begun
        key = x25519_public(self.secret)
        payload = round_payload(self.epsilon, self.noise.clip, self.noise.length, step.signer.account, key)
        self.signed = sign(state.store().signing_seed, ROUND_AAD, payload)
        self.sums = self.noise.words()
        self.companions = b""  # the hashes of all the rounds that its shares are bound to
        self.count = 0
        self.last_number = 0
        self.labels_hash = bytes(HASH_BYTES)
        self.released_by = b""
        self.reply = b""

    def add(self, platform: Platform, companions: bytes, shares: bytes) -> None:
        """Add the shares that are authentic and come in rising order, and pass over any others."""
        if self.count > 0 and companions != self.companions:
            raise denied("this round already has shares that go with other rounds")
        self.companions = companions
        size = len(self.sums) + SHARE_OVERHEAD
        for start in range(0, len(shares) - size + 1, size):
            platform.poll()
            share = unseal(self.secret, SHARE_INFO + companions, shares[start : start + size])
            if share is not None and int.from_bytes(share[:WORD_BYTES], "little") > self.last_number:
                self.last_number = int.from_bytes(share[:WORD_BYTES], "little")
                self.labels_hash = sha256(self.labels_hash + share[:LABEL_BYTES])
                self.count += 1
                add_words(self.sums, share[LABEL_BYTES:], 1)

    def close(self) -> None:
        wipe(self.secret)
        self.secret = b""

    def release(self, platform: Platform) -> None:
        """Add the noise to the sums. If that fails they are lost, or a holder could try for less noise."""
        self.close()
        seed = fresh_seed(platform)
        deadline = Deadline(platform)
        deadline.start()
        deadline.allow_slack()
        finish(deadline, self.noise, Noise(seed), self.epsilon)
        wipe(seed)
        if deadline.missed:
            raise fault(ErrorKind.TIME, "drawing the noise overran its time, so the round is lost")
        add_words(self.sums, bytes(self.noise.words()), 1)


Rounds: TypeAlias = dict[bytes, list[Round]]  # the latest of each holder, under its two keys


def take_step(state: State, every_round: Rounds, step: Change) -> bytes:
    """Return a step's result. A refusal is sealed too, so that a collector can trust it."""
    account = step.signer.account
    rounds = every_round.setdefault(account.signing_key + account.sealing_key, [])
    try:
        if step.action == "open-round":
            return result(state, step, open_round(state, step, rounds).signed.hex())
        return continue_round(state, step, rounds)
    except Fault as failure:
        sealer = Seal(state, step.hash, sha256(b""), REPLY_OVERHEAD, account.sealing_key)
        return sealer.failure(failure.diagnostic)


def end_lapsed_rounds(state: State, every_round: Rounds) -> None:
    """Erase and free the rounds of those who may no longer open any."""
    allowed = [each.signing_key + each.sealing_key for each in state.policy().accounts if each.aggregates]
    for holder in [keys for keys in every_round if keys not in allowed]:
        for lapsed in every_round[holder]:
            lapsed.close()
        del every_round[holder]


def open_round(state: State, step: Change, rounds: list[Round]) -> Round:
    for earlier in rounds:
        if earlier.opened_by == step.hash:
            return earlier
    rounds.append(Round(state, step))
    if len(rounds) > ROUNDS_PER_HOLDER:
        # A released one goes first, since devices may have spent budget on an open one.
        released = [index for index, each in enumerate(rounds) if len(each.secret) == 0]
        rounds.pop(min(released, default=0)).close()
    return rounds[-1]


def continue_round(state: State, step: Change, rounds: list[Round]) -> bytes:
    step.fields.allow_only("action device serial nonce rounds shares")
    companions = step.fields.blob("rounds")
    named = [each for each in rounds if sha256(each.signed) in companions]
    if len(named) != 1 or len(companions) > MAX_AGGREGATORS * HASH_BYTES:
        raise denied("this aggregator has no such round", "it has restarted, or later rounds took its place")
    chosen = named[0]
    if chosen.released_by == step.hash:
        return chosen.reply
    if len(chosen.secret) == 0:
        raise denied("this round has been released, and takes nothing more")
    if step.action == "add-shares":
        chosen.add(state.platform, companions, step.fields.blob("shares"))
        return result(state, step, f"{chosen.count} {chosen.labels_hash.hex()}")
    chosen.release(state.platform)
    chosen.reply = result(state, step, f"{chosen.count} {chosen.labels_hash.hex()} {chosen.sums.hex()}")
    chosen.released_by = step.hash
    return chosen.reply


def result(state: State, step: Change, text: str) -> bytes:
    sealer = Seal(state, step.hash, sha256(b""), len(text) + REPLY_OVERHEAD, step.signer.account.sealing_key)
    return sealer.result(sealer.plaintext([Printed(f'"{text}"', "String", 0)], None, 0))
