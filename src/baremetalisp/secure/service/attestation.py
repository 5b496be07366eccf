"""What the device says of itself: `info` for anyone, and signed tokens for its owner."""

from baremetalisp.prim.crypto import sha256
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.service.access.claims import sharing_claims
from baremetalisp.secure.service.platform import Known, Platform
from baremetalisp.secure.service.state import State
from baremetalisp.secure.service.store.store import Store
from baremetalisp.secure.wire.cbor import encode_bool, encode_bytes, encode_map, encode_text, encode_unsigned
from baremetalisp.secure.wire.cose import sign
from baremetalisp.secure.wire.formats import (
    CLAIM_NONCE,
    CLAIM_PROFILE,
    CLAIM_UEID,
    TOKEN_AAD,
    TOKEN_PROFILE,
    UEID_RANDOM,
)
from baremetalisp.secure.wire.ranges import check_nonce
from baremetalisp.secure.wire.replies import Info, SeriesInfo, Token


def device_info(state: State) -> Info:
    """Describe the device. Of a damaged store, it gives what can still be read and says why it stopped."""
    info = Info(state.platform.backend(), state.platform.image_hash(), b"", 0, b"", b"", False, 0, "", [])
    try:
        store = state.optional_store()
        if store is not None:
            describe_store(info, state, store)
        info.api_hash = sha256(state.api_text())
    except Fault as failure:
        info.damage = failure.diagnostic.message
    return info


def describe_store(info: Info, state: State, store: Store) -> None:
    info.device_key = state.device_key()
    info.owner_hash = state.owner_hash()
    info.allow_unsigned = store.settings.allow_unsigned
    info.last_serial = store.last_serial()
    info.api_version = store.api_version()
    for series in store.all_series():
        sensor = series.name in store.settings.sensors
        info.series.append(
            SeriesInfo(series.name, series.count, series.decimals, series.capacity, series.dropped, sensor)
        )


def attest(state: State, nonce: bytes) -> Token:
    """Sign what the device runs, protects and shares, as an Entity Attestation Token (RFC 9711)."""
    check_nonce(nonce)
    store = state.store()
    claims = [
        (encode_unsigned(CLAIM_NONCE), encode_bytes(nonce)),
        (encode_unsigned(CLAIM_UEID), encode_bytes(UEID_RANDOM + sha256(state.device_key()))),
        (encode_unsigned(CLAIM_PROFILE), encode_text(TOKEN_PROFILE)),
        (encode_text("api"), encode_bytes(sha256(state.api_text()))),
        (encode_text("image"), encode_bytes(state.platform.image_hash())),
        (encode_text("owner"), encode_bytes(state.owner_hash())),
        (encode_text("backend"), encode_text(state.platform.backend())),
        (encode_text("api-version"), encode_unsigned(store.api_version())),
        (encode_text("allow-unsigned"), encode_bool(store.settings.allow_unsigned)),
    ]
    claims += protection_claims(state.platform) + sharing_claims(state)
    return Token(sign(store.signing_seed, TOKEN_AAD, encode_map(claims)))


def protection_claims(platform: Platform) -> list[tuple[bytes, bytes]]:
    """Encode what the platform protects, as entries of a CBOR map. They need no store.

    Whoever runs an emulator can read and change all of it, so an emulator protects nothing.
    """
    said = platform.protections()
    aspects = [
        ("memory", said.memory),
        ("storage", said.storage),
        ("rollback", said.rollback),
        ("boot", said.boot),
    ]
    protected = [
        (encode_text(name), encode_known(Known.NO if said.emulator == Known.YES else answer))
        for name, answer in aspects
    ]
    return [
        (encode_text("trusted-os"), encode_text(said.trusted_os)),
        (encode_text("emulator"), encode_known(said.emulator)),
        (encode_text("protected"), encode_map(protected)),
    ]


def encode_known(answer: Known) -> bytes:
    if answer == Known.UNKNOWN:
        return encode_text("unknown")
    return encode_text("yes" if answer == Known.YES else "no")
