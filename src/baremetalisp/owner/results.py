"""Checking and opening a device's sealed result."""

import hashlib
import json
from dataclasses import dataclass

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke

from baremetalisp.owner.envelope import Payload
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey
from baremetalisp.protocol.errors import KINDS, BLispError
from baremetalisp.protocol.formats import RESULT_AAD
from baremetalisp.protocol.replies import Answer

_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)


@dataclass(frozen=True)
class OpenedResult:
    """The answers up to the first error, if there was one, and the hashes of what computed them."""

    answers: list[Answer]
    error: BLispError | None
    job_hash: bytes
    api_hash: bytes


def open_result(
    result: bytes, key: OwnerKey, device: DevicePublicKey, *, job: bytes | None = None
) -> OpenedResult:
    """Raises a `verification` error unless `device` signed it for `key` and, if that is given, `job`.

    `job` is the signed job or update, or the source of an unsigned request. Without it, an old result passes.
    """
    payload = Payload("result", result, device, RESULT_AAD)
    job_hash = payload.get("job", bytes)
    if job is not None and job_hash != hashlib.sha256(job).digest():
        raise BLispError("verification", "the result answers a different job")
    try:
        plaintext = _SUITE.decrypt(
            payload.get("sealed", bytes), key.sealing, RESULT_AAD + job_hash + device.raw
        )
    except (InvalidTag, ValueError):
        raise BLispError("verification", "the result is sealed to a different owner's key") from None
    answers, error = _parse_lines(plaintext)
    return OpenedResult(answers, error, job_hash, payload.get("api", bytes))


def _parse_lines(plaintext: bytes) -> tuple[list[Answer], BLispError | None]:
    answers: list[Answer] = []
    try:
        for line in plaintext.rstrip().split(b"\n"):
            match _parse_line(line):
                case {"ok": True, "text": str(text), "type": str(type_), "fuel": int(fuel)}:
                    answers.append(Answer(text, type_, fuel))
                case {"ok": False, "error": str(kind), "message": str(message), **rest} if kind in KINDS:
                    return answers, _error(kind, message, rest)
                case _:
                    raise ValueError("neither an answer nor an error")
    except (ValueError, RecursionError):
        raise BLispError("verification", "the result's plaintext is not the expected JSON Lines") from None
    return answers, None


def _parse_line(line: bytes) -> object:
    record = json.loads(line)
    json.dumps(record, ensure_ascii=False).encode()  # JSON can spell a lone surrogate, which is not text
    return record


def _error(kind: str, message: str, details: dict[object, object]) -> BLispError:
    error = BLispError(kind, message, label=str(details.get("label", "")), hint=str(details.get("hint", "")))
    match details:
        case {"line": int(line), "column": int(column), "length": int(length)} if line > 0 and column > 0:
            error.line, error.column, error.length = line, column, length
    return error
