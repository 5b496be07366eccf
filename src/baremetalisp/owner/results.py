"""Checking and opening a device's result."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cryptography.exceptions import InvalidTag

from baremetalisp.errors import KINDS, BLispError
from baremetalisp.owner.decoding import decode_json
from baremetalisp.owner.envelope import HPKE, Payload
from baremetalisp.owner.expected_api import expected_hash
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey
from baremetalisp.secure.wire.formats import RESULT_AAD
from baremetalisp.secure.wire.replies import Answer

if TYPE_CHECKING:
    from baremetalisp.libraries import Program


@dataclass(frozen=True)
class OpenedResult:
    """The answers up to the first error, if there was one, and the hashes of what computed them.

    An approved question's answer has no fuel figure: `has_fuel` is false, and its `fuel` is 0. If the
    submitter gave a `stamp`, `state` is the number of the store's last commit when the job began.
    """

    answers: list[Answer]
    error: BLispError | None
    job_hash: bytes
    api_hash: bytes
    has_fuel: bool = True
    state: int | None = None
    stamp: bytes = b""


def open_result(
    result: bytes,
    key: OwnerKey | None,
    device: DevicePublicKey,
    *,
    job: bytes | None = None,
    expect_api: str | bytes | Program | None = None,
) -> OpenedResult:
    """Check that `device` signed a result, and open it. Any mismatch is a `verification` error.

    `job` is the signed job or update, or the source of an unsigned request; without it, an old result
    passes. `expect_api` is the text of the API that must have run, and it may have imports. A result
    in clear needs no `key`.
    """
    payload = Payload("result", result, device, RESULT_AAD)
    job_hash, api_hash = payload.get("job", bytes), payload.get("api", bytes)
    if job is not None and job_hash != hashlib.sha256(job).digest():
        raise BLispError("verification", "the result answers a different job")
    if expect_api is not None:
        check_api(api_hash, expect_api)
    if "clear" in payload:
        plaintext = payload.get("clear", bytes)
    else:
        plaintext = _decrypt(payload.get("sealed", bytes), key, RESULT_AAD + job_hash + device.raw)
    answers, error, has_fuel = _parse_lines(plaintext)
    state, stamp = payload.optional("state", int), payload.optional("stamp", bytes) or b""
    return OpenedResult(answers, error, job_hash, api_hash, has_fuel, state, stamp)


def check_api(api_hash: bytes, expected: str | bytes | Program) -> None:
    """Raise a `verification` error unless `api_hash` is that of the API text `expected`."""
    wanted = expected_hash(expected, api_hash)
    if api_hash != wanted:
        hint = f"expected {wanted.hex()}, but the result has {api_hash.hex()}"
        raise BLispError("verification", "the result was computed by a different API", hint=hint)


def _decrypt(sealed: bytes, key: OwnerKey | None, info: bytes) -> bytes:
    if key is None:
        raise BLispError("input", "the result is sealed", hint="open it with --key")
    try:
        return HPKE.decrypt(sealed, key.sealing, info)
    except (InvalidTag, ValueError):
        raise BLispError("verification", "the result is sealed to a different owner's key") from None


def _parse_lines(plaintext: bytes) -> tuple[list[Answer], BLispError | None, bool]:
    answers: list[Answer] = []
    has_fuel = True
    try:
        for line in plaintext.rstrip().split(b"\n"):
            match decode_json(line):
                case {"ok": True, "text": str(text), "type": str(type_), "fuel": int(fuel)}:
                    answers.append(Answer(text, type_, fuel))
                case {"ok": True, "text": str(text), "type": str(type_), **rest} if not rest:
                    answers.append(Answer(text, type_, 0))
                    has_fuel = False
                case {"ok": False, "error": str(kind), "message": str(message), **rest} if kind in KINDS:
                    return answers, _error(kind, message, rest), "fuel" in rest
                case _:
                    raise ValueError("neither an answer nor an error")
    except ValueError:
        raise BLispError("verification", "the result's plaintext is not the expected JSON Lines") from None
    return answers, None, has_fuel


def _error(kind: str, message: str, details: dict[object, object]) -> BLispError:
    error = BLispError(kind, message, label=str(details.get("label", "")), hint=str(details.get("hint", "")))
    match details:
        case {"line": int(line), "column": int(column), "length": int(length)} if line > 0 and column > 0:
            error.line, error.column, error.length = line, column, length
    return error
