"""Signing jobs and updates."""

import threading
import time

from baremetalisp.lang.diagnostics import Fault
from baremetalisp.lang.limits import DEFAULT_FUEL, MAX_TEXT_BYTES
from baremetalisp.owner.envelope import sign
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey
from baremetalisp.protocol.errors import BLispError
from baremetalisp.protocol.formats import JOB_AAD, SALVAGE_SOURCE, UPDATE_AAD
from baremetalisp.protocol.messages import DEFAULT_REPLY_SIZE
from baremetalisp.protocol.ranges import check_fuel, check_reply_size, check_serial, check_version


class _SerialClock:
    """Milliseconds since 1970, but never the same twice, however quickly jobs are signed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last = 0

    def next(self) -> int:
        with self._lock:
            self._last = max(self._last + 1, time.time_ns() // 1_000_000)
            return self._last


_SERIALS = _SerialClock()


def sign_job(
    source: str | bytes,
    key: OwnerKey,
    *,
    fuel: int = DEFAULT_FUEL,
    reply_size: int = DEFAULT_REPLY_SIZE,
    device: DevicePublicKey | None = None,
    serial: int | None = None,
) -> bytes:
    """A job for any of the owner's devices or, with `device`, for that one, which it may then change."""
    if serial is None:
        serial = _SERIALS.next()
    try:
        check_fuel(fuel)
        check_reply_size(reply_size)
        check_serial(serial)
    except Fault as refusal:
        raise BLispError.from_diagnostic(refusal.diagnostic) from None
    fields = {"source": _text(source, "request"), "fuel": fuel, "serial": serial, "reply-size": reply_size}
    return sign(key.signing, JOB_AAD, fields | _addressed(device))


def sign_salvage(key: OwnerKey, device: DevicePublicKey) -> bytes:
    """The job that keeps what is intact of a damaged store. Its answer lists what was lost."""
    return sign_job(SALVAGE_SOURCE, key, reply_size=65_536, device=device)


def sign_update(
    api: str | bytes, version: int, key: OwnerKey, *, device: DevicePublicKey | None = None
) -> bytes:
    """An update for any of the owner's devices or, with `device`, for that one alone."""
    try:
        check_version(version)
    except Fault as refusal:
        raise BLispError.from_diagnostic(refusal.diagnostic) from None
    return sign(key.signing, UPDATE_AAD, {"api": _text(api, "API"), "version": version} | _addressed(device))


def _addressed(device: DevicePublicKey | None) -> dict[str, object]:
    return {} if device is None else {"device": device.raw}


def _text(source: str | bytes, what: str) -> str:
    encoded = source.encode(errors="surrogatepass") if isinstance(source, str) else source
    if len(encoded) > MAX_TEXT_BYTES:
        raise BLispError("size", f"the {what} takes {len(encoded)} bytes, but the limit is {MAX_TEXT_BYTES}")
    try:
        return encoded.decode()
    except UnicodeDecodeError as error:
        lines = encoded[: error.start].decode().split("\n")
        raise BLispError("syntax", f"the {what} is not UTF-8", len(lines), len(lines[-1]) + 1, 1) from None
