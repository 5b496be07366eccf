from pathlib import Path

import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given, settings
from hypothesis import strategies as st
from support.devices.stock_cose import sign1
from support.errors import refused

from baremetalisp.owner import DevicePublicKey, OwnerKey, open_result, verify_token
from baremetalisp.owner.decoding import decode_cbor, decode_json
from baremetalisp.secure.wire.formats import RESULT_AAD

OWNER = OwnerKey.generate()
STOLEN = Ed25519PrivateKey.generate()
DEVICE = DevicePublicKey(STOLEN.public_key().public_bytes_raw())
HUGE = cbor2.CBORTag(2, b"\xff" * 500_000)

HOSTILE = {
    "shared references": Path(__file__).with_name("shared-references.result").read_bytes(),
    "decimal fraction": cbor2.dumps(cbor2.CBORTag(4, [10**9, HUGE])),
    "big float": cbor2.dumps(cbor2.CBORTag(5, [10**18, 3])),
    "rational": cbor2.dumps(cbor2.CBORTag(30, [HUGE, cbor2.CBORTag(2, b"\xfe" * 499_999)])),
    "regular expression": cbor2.dumps(cbor2.CBORTag(35, "(" * 100_000)),
    "deep": b"\x81" * 100_000 + b"\x00",
    "wide": b"\x9f" + b"\x80" * 1_000_000 + b"\xff",
    "claims to be wide": b"\x9b" + b"\x7f" * 8,
    "array as a key": b"\xa1\x80\x00",
    "repeated key": b"\xa2\x01\x00\x01\x00",
}


@pytest.mark.parametrize("data", HOSTILE.values(), ids=HOSTILE)
def test_hostile_cbor_is_refused_whether_or_not_it_is_signed(data):
    with pytest.raises(ValueError, match=r"it is|key"):
        decode_cbor(data)
    for result in (data, sign1(STOLEN, RESULT_AAD, data), sign1(STOLEN, RESULT_AAD, b"\xa0", protected=data)):
        with refused("verification"):
            open_result(result, OWNER, DEVICE)
    with refused("verification"):
        verify_token(sign1(STOLEN, b"", data), DEVICE, bytes(8))


plain = st.recursive(
    st.integers(-(2**64), 2**64 - 1) | st.binary() | st.text() | st.booleans(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text() | st.integers(0, 999), inner),
    max_leaves=8,
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(plain)
def test_plain_values_decode_as_cbor2_wrote_them(value):
    assert repr(decode_cbor(cbor2.dumps(value))) == repr(value)


@pytest.mark.parametrize("text", [b"9" * 4000, b"[" * 100_000, b"NaN", b"1e999", b'"\\ud800"', b"\xff"])
def test_hostile_json_is_refused(text):
    with pytest.raises(ValueError):
        decode_json(text)
