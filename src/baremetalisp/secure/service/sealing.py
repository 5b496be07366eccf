"""Results: padded to a size fixed beforehand, encrypted to their one reader and signed by the device."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import KEY_BYTES, sha256, wipe
from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, fault
from baremetalisp.secure.lang.program import Printed
from baremetalisp.secure.service.access.authenticate import Signed
from baremetalisp.secure.service.json_lines import WITHHELD_LINE, answer_line, bare_answer_line, failure_line
from baremetalisp.secure.service.state import State
from baremetalisp.secure.wire.cbor import encode_bytes, encode_map, encode_text, encode_unsigned
from baremetalisp.secure.wire.cose import sign
from baremetalisp.secure.wire.formats import RESULT_AAD
from baremetalisp.secure.wire.hpke import seal
from baremetalisp.secure.wire.messages import MAX_REPLY_SIZE, MIN_REPLY_SIZE

SHORTEST_LINE_BYTES: Final = 32


@dataclass(slots=True)
class Plaintext:
    """JSON Lines that fit the reply size, and whether they tell of success."""

    lines: bytes
    succeeded: bool


class Seal:
    """Makes one request's result. All that the normal world can see of it is fixed before any code runs."""

    def __init__(self, state: State, job_hash: bytes, api_hash: bytes, size: i64, recipient: bytes) -> None:
        self.state = state
        self.job_hash = job_hash
        self.api_hash = api_hash
        self.size: i64 = size
        self.recipient = recipient  # an X25519 key, or nothing for the owner's
        self.in_clear = False
        self.last_value_only = False  # for an approved question
        self.timed = False  # so the work of making it must be bounded by its size
        self.stamp_fields: list[tuple[bytes, bytes]] = []

    def add_stamp(self, stamp: bytes, commit_number: int) -> None:
        self.stamp_fields = [
            (encode_text("stamp"), encode_bytes(stamp)),
            (encode_text("state"), encode_unsigned(commit_number)),
        ]

    def plaintext(self, answers: list[Printed], failure: Diagnostic | None, fuel: int) -> Plaintext:
        """Write the lines of a result. If they do not fit, they become a `size` error.

        An error first gives up its label and hint.
        """
        if self.last_value_only:
            return self.last_value(answers, failure)
        if self.timed and least_length(answers, failure) > self.size:
            message = f"the reply needs more than its size of {self.size} bytes"
            return Plaintext(failure_line(Diagnostic(ErrorKind.SIZE, message), fuel, True), False)
        lines = [answer_line(answer) for answer in answers]
        if failure is not None:
            lines.append(failure_line(failure, fuel, True))
            if joined_length(lines) > self.size:
                lines[-1] = failure_line(failure, fuel, False)
        needed = joined_length(lines)
        if needed > self.size:
            return Plaintext(failure_line(too_large(needed, self.size), fuel, True), False)
        return Plaintext(b"\n".join(lines), failure is None)

    def last_value(self, answers: list[Printed], failure: Diagnostic | None) -> Plaintext:
        if failure is None and least_length(answers[-1:], None) <= self.size:
            line = bare_answer_line(answers[-1])
            if len(line) <= self.size:
                return Plaintext(line, True)
        return Plaintext(WITHHELD_LINE, False)

    def failure(self, diagnostic: Diagnostic) -> bytes:
        return self.result(self.plaintext([], diagnostic, 0))

    def result(self, plaintext: Plaintext) -> bytes:
        padded = plaintext.lines + b" " * (self.size - len(plaintext.lines))
        entries = [
            (encode_text("api"), encode_bytes(self.api_hash)),
            (encode_text("job"), encode_bytes(self.job_hash)),
        ]
        if self.in_clear:
            entries.append((encode_text("clear"), encode_bytes(padded)))
        else:
            entries.append((encode_text("sealed"), encode_bytes(self.encrypt(padded))))
        return sign(self.state.store().signing_seed, RESULT_AAD, encode_map(entries + self.stamp_fields))

    def encrypt(self, padded: bytes) -> bytes:
        recipient = self.recipient
        if len(recipient) == 0:
            recipient = self.state.store().settings.owner_sealing_key
        info = RESULT_AAD + self.job_hash + self.state.device_key()
        randomness = self.state.platform.entropy(KEY_BYTES)
        if randomness is None:
            raise fault(ErrorKind.DEVICE, "this board has no source of entropy, so it cannot seal a result")
        try:
            return seal(recipient, randomness, info, b"", padded)
        finally:
            wipe(randomness)


def receipt(state: State, signed: Signed, text: str, type_name: str) -> bytes:
    """Make the result of a change or a batch: one answer, which no API computed, sealed to its signer."""
    sealer = Seal(state, signed.hash, sha256(b""), MIN_REPLY_SIZE, signed.signer.account.sealing_key)
    return sealer.result(sealer.plaintext([Printed(text, type_name, 0)], None, 0))


def least_length(answers: list[Printed], failure: Diagnostic | None) -> i64:
    """Return a length that the lines cannot be shorter than, without writing them."""
    length: i64 = 0 if failure is None else len(failure.message)
    for answer in answers:
        length += len(answer.text) + len(answer.type) + SHORTEST_LINE_BYTES
    return length


def joined_length(lines: list[bytes]) -> i64:
    length: i64 = len(lines) - 1
    for line in lines:
        length += len(line)
    return length


def too_large(needed: i64, size: i64) -> Diagnostic:
    hint = f"ask for a reply size of {needed}" if needed <= MAX_REPLY_SIZE else "return less"
    return Diagnostic(ErrorKind.SIZE, f"the reply needs {needed} bytes, but its size is {size}", hint=hint)
