"""Tagged COSE_Sign1 with EdDSA (RFC 9052), as the secure world reads and writes it."""

from dataclasses import dataclass
from typing import Final

from baremetalisp.prim.crypto import SIGNATURE_BYTES, ed25519_sign, ed25519_verify
from baremetalisp.secure.wire.cbor import (
    ARRAY,
    BYTES,
    MAP,
    TAG,
    UNSIGNED,
    Decoder,
    decode_map,
    encode_bytes,
    encode_text,
    head,
    invalid,
)

SIGN1_TAG: Final = 18
LABEL_ALGORITHM: Final = 1
LABEL_CRITICAL: Final = 2
EDDSA: Final = -8
ED25519: Final = -19  # the same algorithm, under the name that RFC 9864 gives it
EDDSA_HEADER: Final = b"\xa1\x01\x27"  # {1: -8}


@dataclass(slots=True)
class Sign1:
    """A message of the right form, whose payload means nothing until `is_signed_by` says so."""

    protected: bytes
    payload: bytes
    signature: bytes

    def is_signed_by(self, public_key: bytes, aad: bytes) -> bool:
        return ed25519_verify(public_key, self.signature, signed_bytes(self.protected, aad, self.payload))


def signed_bytes(protected: bytes, aad: bytes, payload: bytes) -> bytes:
    """Return the bytes that a signature covers: the Sig_structure of section 4.4."""
    start = head(ARRAY, 4) + encode_text("Signature1") + encode_bytes(protected) + encode_bytes(aad)
    return start + head(BYTES, len(payload)) + payload


def sign(seed: bytes, aad: bytes, payload: bytes) -> bytes:
    signature = ed25519_sign(seed, signed_bytes(EDDSA_HEADER, aad, payload))
    start = head(TAG, SIGN1_TAG) + head(ARRAY, 4) + encode_bytes(EDDSA_HEADER) + head(MAP, 0)
    return b"".join([start, head(BYTES, len(payload)), payload, encode_bytes(signature)])


def parse(message: bytes) -> Sign1:
    """Split a message into its parts. Only one encoding is accepted, so a relay cannot change its hash."""
    decoder = Decoder(message)
    if decoder.read_shortest_head(TAG) != SIGN1_TAG or decoder.read_shortest_head(ARRAY) != 4:
        raise invalid("it is not a tagged COSE_Sign1 message")
    protected = decoder.take(decoder.read_shortest_head(BYTES))
    if decoder.read_shortest_head(MAP) != 0:
        raise invalid("its unprotected header is not empty")
    payload = decoder.take(decoder.read_shortest_head(BYTES))
    signature = decoder.take(decoder.read_shortest_head(BYTES))
    decoder.finish()
    check_header(protected)
    if len(signature) != SIGNATURE_BYTES:
        raise invalid("its signature is not Ed25519's")
    return Sign1(protected, payload, signature)


def check_header(protected: bytes) -> None:
    algorithm = 0
    for label, value in decode_map(protected):
        if label.major == UNSIGNED and label.number == LABEL_ALGORITHM:
            algorithm = value.number
        if label.major == UNSIGNED and label.number == LABEL_CRITICAL:
            raise invalid("it has a critical header")
    if algorithm not in (EDDSA, ED25519):
        raise invalid("its algorithm is not EdDSA (-8) or Ed25519 (-19)")
