"""The service's messages, several in a row. Some are signed here, to get past the signature."""

import random

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from support.devices.service import Bench, ModelBoard, packed
from support.devices.stock_cose import sign1

from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import OwnerKey, open_result
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.formats import JOB_AAD, UPDATE_AAD
from fuzz.choices import Choices

OWNER = OwnerKey(
    Ed25519PrivateKey.from_private_bytes(bytes(32)), X25519PrivateKey.from_private_bytes(bytes(32))
)
RAW, JOB, UPDATE, SENSOR = range(4)
MAX_FUEL = 20_000
SECRET_VALUE = 7_654_321_987
FOLD = '(fold-windows "temp" 60 (lambda (t v a) (+ v a)) 0)'


def new_board(flash=None):
    board = ModelBoard()
    board.entropy = random.randbytes
    board.chip = board.chip if flash is None else flash.copy()
    return board


def provisioned():
    random.seed(0)
    bench = Bench(new_board()).provision(OWNER, allow_unsigned=True, sensors=["wind"])
    bench.append("temp", [(1, SECRET_VALUE)])
    return bench


TEMPLATE = provisioned()


def script(*steps):
    return b"".join(bytes([kind, len(content)]) + content for kind, content in steps)


def job(source, serial=1):
    fields = {"source": source, "fuel": MAX_FUEL, "serial": serial, "reply-size": 256}
    return JOB, cbor2.dumps(fields | {"device": TEMPLATE.key.raw})


def seeds():
    public = OWNER.public
    conversations = [
        [messages.Eval(MAX_FUEL, 256, FOLD.encode()), messages.GetInfo()],
        [messages.InferTypes(b"(capacity)"), messages.DescribeApi(), messages.Attest(bytes(8))],
        [messages.BeginAppend("a", 1), messages.AppendReadings(packed([(1, 2)])), messages.FinishAppend()],
        [messages.CancelAppend(), messages.Submit(sign1(OWNER.signing, JOB_AAD, job("1")[1]))],
        [
            messages.StartThrowAway(b""),
            messages.Provision(public.signing, public.sealing, False, ["a"], None),
        ],
    ]
    raw = [script(*[(RAW, encode_request(request)) for request in requests]) for requests in conversations]
    signed = [
        script(job('(set-capacity "temp" 1)'), job('(drop-series "temp")', 2), job("(salvage-store)", 3)),
        script((SENSOR, b"wind 1 -2.5\nwind 2 3\n"), job(FOLD)),
        script(
            (UPDATE, cbor2.dumps({"api": "(export f () (Pure (-> () Int)) 1)", "version": 1})), job("(f)")
        ),
    ]
    return [b"\0" + steps for steps in raw + signed] + [b"\1" + steps for steps in raw]


def run(data):
    random.seed(0)
    choices = Choices(data)
    blank = choices.number() % 2 == 1
    bench = Bench(new_board(None if blank else TEMPLATE.board.chip))
    bench.service.state.loaded = TEMPLATE.service.state.loaded  # loading it anew would be most of the time
    while choices.rest:
        kind, content = choices.number() % 4, choices.take(choices.number())
        if kind == SENSOR:
            bench.board.uart += content
        elif kind == RAW:
            check(bench, content, blank)
        else:
            signed = sign1(OWNER.signing, JOB_AAD if kind == JOB else UPDATE_AAD, content)
            check(bench, encode_request(messages.Submit(signed)), blank)
    before = bench.info()
    bench.restart()
    after = bench.info()
    assert after.damage == ""
    assert after.series == before.series
    assert after == before or after.owner_hash == b""


def check(bench, message, blank):
    encoded = bench.service.answer(message)
    assert b"%d" % SECRET_VALUE not in encoded or b"%d" % SECRET_VALUE in message
    reply = decode_reply(encoded)
    if isinstance(reply, replies.Sealed) and not blank:
        error = open_result(reply.result, OWNER, TEMPLATE.key).error
        assert error is None or error.kind != "device"
    if isinstance(reply, replies.Failed):
        assert reply.diagnostic.kind not in (ErrorKind.DEVICE, ErrorKind.MEMORY)
