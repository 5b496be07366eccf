"""Tagged COSE_Sign1 with EdDSA (RFC 9052), on `cbor2` and `cryptography`."""

from collections.abc import Mapping
from typing import TypeVar

import cbor2
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from baremetalisp.owner.keys import DevicePublicKey
from baremetalisp.protocol.errors import BLispError

_SIGN1_TAG = 18
_EDDSA_HEADER = cbor2.dumps({1: -8})

_Field = TypeVar("_Field")


def sign(key: Ed25519PrivateKey, aad: bytes, fields: Mapping[str, object]) -> bytes:
    payload = cbor2.dumps(fields)
    return _envelope(payload, key.sign(_signed_bytes(aad, payload)))


class Payload:
    """The map inside a `what` (a result or a token), once the device's signature on it has been checked."""

    def __init__(self, what: str, envelope: bytes, device: DevicePublicKey, aad: bytes) -> None:
        self._what = what
        payload, signature = self._split(envelope)
        try:
            Ed25519PublicKey.from_public_bytes(device.raw).verify(signature, _signed_bytes(aad, payload))
        except InvalidSignature:
            raise BLispError(
                "verification",
                f"the {what}'s signature does not match this device's key",
                hint=f"it was changed, it comes from another device, or it is not a {what}",
            ) from None
        fields = self._decode(payload)
        if not isinstance(fields, Mapping):
            raise self._malformed()
        self._fields = fields

    def get(self, label: str | int, kind: type[_Field]) -> _Field:
        value = self._fields.get(label)
        if not isinstance(value, kind):
            raise BLispError("verification", f"the {self._what} has no valid field {label!r}")
        return value

    def _split(self, envelope: bytes) -> tuple[bytes, bytes]:
        tagged = self._decode(envelope)
        if isinstance(tagged, cbor2.CBORTag):
            match tagged.value:
                # Encoding it again checks the tag, the headers, the shortest form and the end at once.
                case [_, _, bytes(payload), bytes(signature)] if envelope == _envelope(payload, signature):
                    return payload, signature
        raise self._malformed()

    def _decode(self, data: bytes) -> object:
        try:
            return cbor2.loads(data)
        except Exception:  # cbor2 lets the errors of its decoders for dates, fractions and so on through
            raise self._malformed() from None

    def _malformed(self) -> BLispError:
        return BLispError(
            "verification",
            f"this is not a {self._what}: it is damaged, or not a COSE_Sign1 message with EdDSA",
        )


def _envelope(payload: bytes, signature: bytes) -> bytes:
    return cbor2.dumps(cbor2.CBORTag(_SIGN1_TAG, [_EDDSA_HEADER, {}, payload, signature]))


def _signed_bytes(aad: bytes, payload: bytes) -> bytes:
    return cbor2.dumps(["Signature1", _EDDSA_HEADER, aad, payload])
