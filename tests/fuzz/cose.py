"""CBOR and COSE, on both sides. What the service accepts must mean the same to `cbor2`."""

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from support.devices.stock_cose import make_job

from baremetalisp.errors import BLispError
from baremetalisp.owner import DevicePublicKey
from baremetalisp.owner.envelope import Payload
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire import cbor, cose

KEY = Ed25519PrivateKey.from_private_bytes(bytes(32))
DEVICE = DevicePublicKey(KEY.public_key().public_bytes_raw())


def seeds():
    job = make_job(KEY, "(+ 1 2)", {"device": bytes(32)})
    return [job, cose.parse(job).payload, bytes.fromhex("bf 7f 6161 6162 ff 3b0000000000000005 ff")]


def run(data):
    check_map(data)
    check_envelope(data)
    try:
        Payload("token", data, DEVICE, b"")
    except BLispError as error:
        assert error.kind == "verification"


def check_map(data):
    try:
        entries = cbor.decode_map(data)
    except Fault:
        return
    try:
        theirs = cbor2.loads(data)
    except cbor2.CBORDecodeError:
        # Text stays bytes in the service, where the BLisp reader finds out whether it is UTF-8.
        assert any(not b"".join([item.content, *item.texts]).isascii() for pair in entries for item in pair)
        return
    assert [(plain(key), plain(value)) for key, value in entries] == list(theirs.items())


def plain(item):
    if item.major == cbor.ARRAY:
        return [text.decode() for text in item.texts]
    if item.major == cbor.BOOLEAN:
        return item.number == 1
    if item.major == cbor.TEXT:
        return item.content.decode()
    return item.content if item.major == cbor.BYTES else item.number


def check_envelope(data):
    try:
        message = cose.parse(data)
    except Fault:
        return
    assert data == cbor2.dumps(cbor2.CBORTag(18, [message.protected, {}, message.payload, message.signature]))
