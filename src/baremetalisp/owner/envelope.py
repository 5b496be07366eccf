"""Making and checking tagged COSE_Sign1 messages with EdDSA (RFC 9052), and encrypting to a device."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Final, TypeVar

import cbor2
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from baremetalisp.errors import BLispError
from baremetalisp.owner.decoding import decode_cbor
from baremetalisp.owner.keys import DevicePublicKey, OwnerKey
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire import cose

HPKE: Final = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)

_Field = TypeVar("_Field")


def sign(
    key: Ed25519PrivateKey, aad: bytes, fields: Mapping[str, object], header_serial: int | None = None
) -> bytes:
    """Sign a map. A `header_serial` goes in the protected header, where an older device passes over it."""
    header = cose.EDDSA_HEADER
    if header_serial is not None:
        header = cbor2.dumps({cose.LABEL_ALGORITHM: cose.EDDSA, "serial": header_serial})
    payload = cbor2.dumps(fields)
    signature = key.sign(cose.signed_bytes(header, aad, payload))
    return cbor2.dumps(cbor2.CBORTag(cose.SIGN1_TAG, [header, {}, payload, signature]))


def encrypt_for(device: DevicePublicKey, signer: OwnerKey, aad: bytes, plaintext: bytes) -> bytes:
    """Encrypt a field to the device. It opens only in a message of this kind that `signer` signed."""
    return HPKE.encrypt(plaintext, device.sealing_key(), aad + signer.public.signing + device.raw)


class Fields:
    """A decoded map. A field that is missing or of the wrong type is a `verification` error."""

    def __init__(self, what: str, decoded: object) -> None:
        if not isinstance(decoded, dict):
            raise malformed(what)
        self._what = what
        self._values = decoded

    def __contains__(self, label: str | int) -> bool:
        return label in self._values

    def get(self, label: str | int, kind: type[_Field]) -> _Field:
        return self._checked(label, self._values.get(label), kind)

    def optional(self, label: str, kind: type[_Field]) -> _Field | None:
        return self.get(label, kind) if label in self else None

    def items(self, label: str, kind: type[_Field]) -> list[_Field]:
        """The items of an array, which has none if it is missing."""
        return [self._checked(label, item, kind) for item in self.optional(label, list) or []]

    def _checked(self, label: str | int, value: object, kind: type[_Field]) -> _Field:
        if not isinstance(value, kind) or type(value) is not kind:  # `true` is not an integer
            raise BLispError("verification", f"the {self._what} has no valid field {label!r}")
        return value


class Payload(Fields):
    """The map inside a signed message. It is decoded only once the signature has been checked."""

    def __init__(self, what: str, envelope: bytes, device: DevicePublicKey, aad: bytes) -> None:
        try:
            message = cose.parse(envelope)
        except Fault:
            raise malformed(what) from None
        if not message.is_signed_by(device.raw, aad):
            raise BLispError(
                "verification",
                f"the {what}'s signature does not match this device's key",
                hint=f"it was changed, it comes from another device, or it is not a {what}",
            )
        super().__init__(what, decode_fields(what, message.payload))


def claimed_fields(signed: bytes) -> dict[object, object]:
    """Read a signed message's fields without checking its signature. A malformed one has none."""
    try:
        fields = decode_cbor(cose.parse(signed).payload)
    except (Fault, ValueError):
        return {}
    return fields if isinstance(fields, dict) else {}


def decode_fields(what: str, payload: bytes) -> object:
    try:
        return decode_cbor(payload)
    except ValueError:
        raise malformed(what) from None


def malformed(what: str) -> BLispError:
    return BLispError(
        "verification", f"this is not a {what}: it is damaged, or not a COSE_Sign1 message with EdDSA"
    )
