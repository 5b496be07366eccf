"""Checking a device's attestation token."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from baremetalisp.errors import BLispError
from baremetalisp.owner.envelope import Payload
from baremetalisp.owner.expected_api import expected_hash
from baremetalisp.owner.keys import DevicePublicKey, OwnerPublicKey
from baremetalisp.owner.protections import Protections
from baremetalisp.owner.sharing import Sharing
from baremetalisp.secure.wire.formats import CLAIM_NONCE, CLAIM_PROFILE, CLAIM_UEID, TOKEN_AAD, TOKEN_PROFILE
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

if TYPE_CHECKING:
    from baremetalisp.libraries import Program


@dataclass(frozen=True)
class Attestation:
    """What a device said of itself. `owner_hash` is empty if it has no owner."""

    ueid: bytes
    backend: str
    image_hash: bytes
    api_hash: bytes
    api_version: int
    owner_hash: bytes
    allow_unsigned: bool
    sharing: Sharing = field(default_factory=Sharing)
    protections: Protections = field(default_factory=Protections)


def verify_token(
    token: bytes,
    device: DevicePublicKey,
    nonce: bytes,
    *,
    api: str | bytes | Program | None = None,
    image_hash: bytes | None = None,
    owner: OwnerPublicKey | None = None,
    require: Iterable[str] = (),
) -> Attestation:
    """Check a token, and return what it says.

    It is a `verification` error unless `device` signed it for `nonce`, it names all that is given, and it
    says yes to each protection in `require`: "memory", "storage", "rollback" or "boot".
    """
    payload = Payload("token", token, device, TOKEN_AAD)
    if payload.get(CLAIM_PROFILE, str) != TOKEN_PROFILE:
        raise BLispError("verification", f"the token does not have the profile {TOKEN_PROFILE}")
    claims = Attestation(
        ueid=payload.get(CLAIM_UEID, bytes),
        backend=payload.get("backend", str),
        image_hash=payload.get("image", bytes),
        api_hash=payload.get("api", bytes),
        api_version=payload.get("api-version", int),
        owner_hash=payload.get("owner", bytes),
        allow_unsigned=payload.get("allow-unsigned", bool),
        sharing=Sharing.from_fields(payload),
        protections=Protections.from_fields(payload, payload.get("backend", str)),
    )
    if not 0 <= claims.api_version <= LARGEST_INTEGER:
        raise BLispError("verification", "the token has no valid field 'api-version'")
    _expect("the token was made for a different nonce", payload.get(CLAIM_NONCE, bytes), nonce)
    if api is not None:
        _expect("the device runs a different API", claims.api_hash, expected_hash(api, claims.api_hash))
    if image_hash is not None:
        _expect("the device runs a different image", claims.image_hash, image_hash)
    if owner is not None:
        _expect("the device has a different owner", claims.owner_hash, owner.fingerprint)
    claims.protections.require(require)
    return claims


def _expect(complaint: str, found: bytes, expected: bytes) -> None:
    if found != expected:
        hint = f"expected {expected.hex()}, but the token has {found.hex() or 'none'}"
        raise BLispError("verification", complaint, hint=hint)
