import cbor2
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given, settings
from hypothesis import strategies as st
from support.devices.stock_cose import EDDSA, sign1

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.wire import cbor, cose

SEED = bytes(range(32))
KEY = Ed25519PrivateKey.from_private_bytes(SEED)
PUBLIC = KEY.public_key().public_bytes_raw()
MESSAGE = sign1(KEY, b"aad", b"payload")

scalars = st.integers(-(2**64), 2**64 - 1) | st.binary(max_size=300) | st.text(max_size=30)


def plain(scalar):
    if scalar.major == cbor.ARRAY:
        return [text.decode() for text in scalar.texts]
    if scalar.major == cbor.BOOLEAN:
        return scalar.number == 1
    if scalar.major == cbor.TEXT:
        return scalar.content.decode()
    return scalar.content if scalar.major == cbor.BYTES else scalar.number


def decoded(data):
    return {plain(key): plain(value) for key, value in cbor.decode_map(data)}


@pytest.mark.parametrize("number", [0, 23, 24, 255, 256, 65535, 65536, 2**32 - 1, 2**32, 2**64 - 1])
def test_integers_are_written_in_their_shortest_form(number):
    assert cbor.encode_unsigned(number) == cbor2.dumps(number)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    st.dictionaries(
        scalars, scalars | st.booleans() | st.lists(st.text(), max_size=3), max_size=cbor.MAX_MAP_ENTRIES
    )
)
def test_maps_that_cbor2_writes_are_read_back(fields):
    assert decoded(cbor2.dumps(fields)) == fields


def test_a_streaming_encoder_may_use_indefinite_lengths_and_wide_integers():
    assert decoded(bytes.fromhex("bf 7f 6161 6162 ff 1b0000000000000005 ff")) == {"ab": 5}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "cut short"),
        ("80", "not a map"),
        ("a1 01", "cut short"),
        ("a1 01 5bffffffffffffffff", "cut short"),
        ("bbffffffffffffffff", "cut short"),
        ("a2 0101 0102", "same key twice"),
        ("a2 0101 180102", "same key twice"),
        ("a1 01 81818181", "neither an integer nor a string"),
        ("a1 01 f6", "neither an integer nor a string"),
        ("a1 01 8101", "only text strings"),
        (cbor2.dumps({1: [""] * 65}).hex(), "at most 64"),
        ("a1 01 1c", "well-formed"),
        ("a1 01 1f", "well-formed"),
        ("a1 01 7f 4100 ff", "well-formed"),
        ("a1 01 7f 7f ff ff", "well-formed"),
        ("a0 00", "follow its end"),
        (cbor2.dumps(dict.fromkeys(range(17), 0)).hex(), "more than 16"),
    ],
)
def test_a_bad_map_is_a_verification_fault(data, words):
    with pytest.raises(Fault, match=words) as raised:
        cbor.decode_map(bytes.fromhex(data))
    assert raised.value.diagnostic.kind == ErrorKind.VERIFICATION


def test_signing_gives_the_bytes_that_stock_libraries_give():
    assert cose.sign(SEED, b"aad", b"payload") == MESSAGE


def test_a_signature_holds_only_for_its_own_purpose():
    assert cose.parse(MESSAGE).is_signed_by(PUBLIC, b"aad")
    assert not cose.parse(MESSAGE).is_signed_by(PUBLIC, b"other")


def test_the_algorithm_may_be_named_as_ed25519():
    assert cose.parse(sign1(KEY, b"", b"payload", cbor2.dumps({1: -19}))).is_signed_by(PUBLIC, b"")


def test_the_protected_header_may_name_the_key():
    message = sign1(KEY, b"", b"payload", cbor2.dumps({4: b"owner-1", 1: -8}))
    assert cose.parse(message).is_signed_by(PUBLIC, b"")


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (MESSAGE[1:], "not a tagged"),
        (b"\xd8\x12" + MESSAGE[1:], "shortest-form"),
        (b"\xd2\x9f" + MESSAGE[2:] + b"\xff", "shortest-form"),
        (MESSAGE.replace(b"\x47payload", b"\x58\x07payload"), "shortest-form"),
        (MESSAGE.replace(EDDSA + b"\xa0", EDDSA + b"\xbf\xff"), "shortest-form"),
        (MESSAGE.replace(EDDSA + b"\xa0", EDDSA + b"\xa1\x04\x40"), "unprotected header"),
        (MESSAGE + b"\x00", "follow its end"),
        (MESSAGE[:-66] + b"\x41\x00", "Ed25519"),
        (sign1(KEY, b"", b"", cbor2.dumps({1: -7})), "not EdDSA"),
        (sign1(KEY, b"", b"", cbor2.dumps({1: -8, 2: 99})), "critical"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_envelope_has_one_accepted_form(message, words):
    with pytest.raises(Fault, match=words):
        cose.parse(message)
