"""Plays one input to the service, in static Python. An input is steps: a kind, two choices and content.

The harness signs and encrypts, so that the fuzzer reaches what lies behind the signature.
"""

from enum import IntEnum
from typing import Final

from baremetalisp.prim.crypto import ed25519_public, sha512, x25519_public
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.server import Service
from baremetalisp.secure.service.state import LoadedApi
from baremetalisp.secure.wire import cose, hpke
from baremetalisp.secure.wire.cbor import MAP, TEXT, UNSIGNED, encode_bytes, encode_text, head
from baremetalisp.secure.wire.formats import BATCH_AAD, CHANGE_AAD, JOB_AAD, UPDATE_AAD
from baremetalisp.secure.wire.framing import Reader, Writer
from baremetalisp.secure.wire.messages import RequestTag
from baremetalisp.secure.wire.replies import ReplyTag
from fuzz.compiled.board import PATIENCE, SECTOR_BYTES, SECTORS, Board, Cancelled

SEPARATOR: Final = b"\xfe\xfd\xfc"
KEYS: Final = 5
AADS: Final = [JOB_AAD, UPDATE_AAD, CHANGE_AAD, BATCH_AAD]
ENCRYPTED_FIELDS: Final = ["encrypted-source", "encrypted-api", "encrypted-source", "encrypted-readings"]
FUEL: Final = 50_000


class Step(IntEnum):
    MESSAGE = 0  # sent as it is
    SOURCE = 1  # an unsigned request
    JOB = 2  # source that the first choice's key signs, with the second as its serial
    PAYLOAD = (
        3  # a CBOR map that is signed as the second choice's kind, with "device" and any plaintext added
    )
    PLAINTEXT = 4  # goes encrypted into the next payload
    SENSOR = 5
    RESTART = 6
    POWER_CUT = 7  # after as many writes as the first choice says
    DAMAGE = 8  # the content is XORed into the first choice's sector, 32 bytes in for each unit of the second


STEP_KINDS: Final = 9


class Template:
    """The device that every input starts from."""

    def __init__(self) -> None:
        self.image = b""
        self.api: LoadedApi | None = None
        self.device_key = b""
        self.sealing_key = b""


TEMPLATE: Final = Template()


class Run:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.service = Service(board, [])
        self.service.state.loaded = TEMPLATE.api  # Loading it anew would be most of the time.
        self.plaintext: bytes | None = None

    def play(self, step: bytes) -> bytes:
        """Take one step, and return the service's reply if there is one."""
        chip = self.board.chip
        chip.patience = PATIENCE
        if len(step) < 3:
            return b""
        kind, first, second, content = step[0] % STEP_KINDS, step[1], step[2], step[3:]
        if kind == Step.MESSAGE:
            return self.service.answer(content)
        if kind == Step.SOURCE:
            return self.service.answer(eval_request(content))
        if kind == Step.JOB:
            return self.submit(first, 0, job_payload(content, second))
        if kind == Step.PAYLOAD and len(content) > 0:
            return self.submit(first, second % len(AADS), content)
        if kind == Step.PLAINTEXT:
            self.plaintext = content
        elif kind == Step.SENSOR:
            self.board.uart = content + b"\n"
        elif kind == Step.RESTART:
            self.restart()
        elif kind == Step.POWER_CUT:
            chip.writes_left = first
        elif kind == Step.DAMAGE:
            start = first % SECTORS * SECTOR_BYTES + second * 32
            for index in range(min(len(content), len(chip.data) - start)):
                chip.data[start + index] ^= content[index]
        return b""

    def submit(self, key: int, kind: int, payload: bytes) -> bytes:
        seed = bytes([key % KEYS + 1]) * 32
        added = [encode_text("device") + encode_bytes(TEMPLATE.device_key)]
        plaintext = self.plaintext
        self.plaintext = None
        if plaintext is not None:
            info = AADS[kind] + ed25519_public(seed) + TEMPLATE.device_key
            sealed = hpke.seal(TEMPLATE.sealing_key, b"e" * 32, info, b"", plaintext)
            added.append(encode_text(ENCRYPTED_FIELDS[kind]) + encode_bytes(sealed))
        whole = bytes([(payload[0] + len(added)) & 0xFF]) + payload[1:] + b"".join(added)
        request = Writer(RequestTag.SUBMIT)
        request.blob(cose.sign(seed, AADS[kind], whole))
        return self.service.answer(request.finish())

    def restart(self) -> None:
        self.board.chip.writes_left = -1
        self.board.chip.patience = 100 * PATIENCE
        self.service = Service(self.board, [])


def eval_request(source: bytes) -> bytes:
    """The host's encoder is not static Python, so it cannot be compiled in."""
    request = Writer(RequestTag.EVAL)
    request.integer(FUEL)
    request.integer(4096)
    request.blob(source)
    return request.finish()


def check_reply(reply: bytes) -> None:
    """A sealed reply must be one blob. The targets under CPython decode the other kinds."""
    reader = Reader(reply)
    if reader.tag == ReplyTag.SEALED:
        reader.blob()
        reader.finish()


def job_payload(source: bytes, serial: int) -> bytes:
    fields = [encode_text("source") + head(TEXT, len(source)) + source]
    for name, number in [("fuel", FUEL), ("serial", serial), ("reply-size", 512)]:
        fields.append(encode_text(name) + head(UNSIGNED, number))
    return head(MAP, len(fields)) + b"".join(fields)


def prepare(script: bytes) -> None:
    """Set the template up, with steps that must all succeed."""
    run = Run(Board(b"\xff" * (SECTOR_BYTES * SECTORS), 1))
    for step in script.split(SEPARATOR):
        reply = run.play(step)
        if len(reply) > 0 and Reader(reply).tag == ReplyTag.FAILED:
            raise ValueError(f"a step of the set-up was refused: {reply.hex()}")
        TEMPLATE.device_key = run.service.state.device_key()
        TEMPLATE.sealing_key = x25519_public(sha512(run.service.state.store().signing_seed)[:32])
    TEMPLATE.image = bytes(run.board.chip.data)
    TEMPLATE.api = run.service.state.api()


def run_input(data: bytes, forged: bool) -> None:
    """Play an input. Any exception is a finding, unless the flash is `forged`, as only its key allows."""
    run = Run(Board(TEMPLATE.image, 2))
    for step in data.split(SEPARATOR)[:12]:
        try:
            try:
                reply = run.play(step)
                if len(reply) > 0:
                    check_reply(reply)
            except Cancelled:
                run.restart()
        except (
            Cancelled,
            Fault,
            AssertionError,
            IndexError,
            KeyError,
            OverflowError,
            ValueError,
            MemoryError,
        ):
            if not forged:
                raise
            return
