"""Signing jobs, updates and batches of readings."""

import struct
from collections.abc import Iterable, Sequence

from baremetalisp.errors import BLispError, as_blisp_error
from baremetalisp.owner.envelope import encrypt_for, sign
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey, OwnerPublicKey
from baremetalisp.owner.serials import serial_or_now
from baremetalisp.secure.lang.limits import DEFAULT_FUEL, MAX_TEXT_BYTES
from baremetalisp.secure.wire.formats import (
    BATCH_AAD,
    JOB_AAD,
    MAX_BATCH_READINGS,
    SALVAGE_SOURCE,
    UPDATE_AAD,
)
from baremetalisp.secure.wire.messages import DEFAULT_REPLY_SIZE
from baremetalisp.secure.wire.ranges import check_fuel, check_reply_size, check_reply_time, check_version


def sign_job(
    source: str | bytes,
    key: OwnerKey,
    *,
    fuel: int = DEFAULT_FUEL,
    reply_size: int = DEFAULT_REPLY_SIZE,
    device: DevicePublicKey | None = None,
    serial: int | None = None,
    reply_time: int | None = None,
    encrypt: bool = False,
    to: OwnerPublicKey | None = None,
    clear: bool = False,
    once: bool = False,
) -> bytes:
    """Sign a job for any device that knows the key or, with `device`, for that one alone.

    Only a job for one device can change it, get private answers, or hide its source with `encrypt`.
    `reply_time` fixes how many milliseconds the job takes from its first secret read. `to` or `clear`
    makes it an approved question, whose last value goes to that key or to whoever submits it. With
    `once` it runs one time on `device`, and a repeat gets the same reply or a refusal.
    """
    with as_blisp_error():
        check_fuel(fuel)
        check_reply_size(reply_size)
        if reply_time is not None:
            check_reply_time(reply_time)
    if to is not None and clear:
        raise BLispError("input", "an answer goes either to a key or in clear, not both")
    if once and device is None:
        message = "a job can run once only on a device that it names"
        raise BLispError("input", message, hint="sign it with --for DEVICE.pub")
    fields = _text_field("source", _text(source, "request"), key, JOB_AAD, device, encrypt)
    fields |= {"fuel": fuel, "serial": serial_or_now(serial), "reply-size": reply_size} | _addressed(device)
    if reply_time is not None:
        fields["reply-time"] = reply_time
    if to is not None:
        fields["to"] = to.sealing
    if clear:
        fields["clear"] = True
    if once:
        fields["once"] = True
    return sign(key.signing, JOB_AAD, fields)


def sign_salvage(key: OwnerKey, device: DevicePublicKey, *, serial: int | None = None) -> bytes:
    """Sign the job that keeps what is intact of a damaged store. Its answer lists what was lost."""
    return sign_job(SALVAGE_SOURCE, key, reply_size=65_536, device=device, serial=serial)


def sign_update(
    api: str | bytes,
    version: int,
    key: OwnerKey,
    *,
    device: DevicePublicKey | None = None,
    encrypt: bool = False,
    serial: int | None = None,
) -> bytes:
    """Sign an update for any of the owner's devices or, with `device`, for that one alone.

    Its `serial` only says whether a revocation of all jobs covers it. Versions put updates in order.
    """
    with as_blisp_error():
        check_version(version)
    fields = _text_field("api", _text(api, "API"), key, UPDATE_AAD, device, encrypt)
    return sign(
        key.signing, UPDATE_AAD, fields | {"version": version} | _addressed(device), serial_or_now(serial)
    )


def sign_batch(
    series: str,
    readings: Iterable[tuple[int, int]],
    key: OwnerKey,
    device: DevicePublicKey,
    *,
    decimals: int = 0,
    time_decimals: int = 0,
    states: Sequence[str] = (),
    serial: int | None = None,
) -> bytes:
    """Sign `(time, value)` pairs for one series of one device, and encrypt them to it.

    A device takes one key's batches only in the order of their serials. With `states`, the value n stands
    for the nth of those names.
    """
    try:
        packed = [struct.pack("<qq", *reading) for reading in readings]
    except (struct.error, TypeError):
        raise BLispError("input", "each reading must be a pair of 64-bit integers") from None
    if len(packed) > MAX_BATCH_READINGS:
        message = f"a batch holds at most {MAX_BATCH_READINGS} readings, not {len(packed)}"
        raise BLispError("size", message, hint="send them in several batches")
    fields = {"device": device.raw, "serial": serial_or_now(serial), "series": series, "decimals": decimals}
    if time_decimals != 0:
        fields["time-decimals"] = time_decimals
    if states:
        fields["states"] = list(states)
    fields["encrypted-readings"] = encrypt_for(device, key, BATCH_AAD, b"".join(packed))
    return sign(key.signing, BATCH_AAD, fields)


def _addressed(device: DevicePublicKey | None) -> dict[str, object]:
    return {} if device is None else {"device": device.raw}


def _text_field(
    name: str, text: str, key: OwnerKey, aad: bytes, device: DevicePublicKey | None, encrypt: bool
) -> dict[str, object]:
    if not encrypt:
        return {name: text}
    if device is None:
        raise BLispError(
            "input", "encrypting needs the device's public key", hint="sign it with --for DEVICE.pub"
        )
    return {f"encrypted-{name}": encrypt_for(device, key, aad, text.encode())}


def _text(source: str | bytes, what: str) -> str:
    encoded = source.encode(errors="surrogatepass") if isinstance(source, str) else source
    if len(encoded) > MAX_TEXT_BYTES:
        raise BLispError("size", f"the {what} takes {len(encoded)} bytes, but the limit is {MAX_TEXT_BYTES}")
    try:
        return encoded.decode()
    except UnicodeDecodeError as error:
        lines = encoded[: error.start].decode().split("\n")
        raise BLispError("syntax", f"the {what} is not UTF-8", len(lines), len(lines[-1]) + 1, 1) from None
