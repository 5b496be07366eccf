import pytest

from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault
from baremetalisp.secure.wire import messages, replies

DIAGNOSTIC = Diagnostic(ErrorKind.EFFECT, "é is IO", 3, 14, 2, "label", "hint")
SERIES = replies.SeriesInfo("温度", 5, 1, 10, 2, True)
LIMITS = replies.SeriesLimits("温度", 3, 10, True, 60)
BOOKMARK = messages.Bookmark("log", b"\x00\xff")

REQUESTS = [
    messages.Eval(10**12, 4096, b"\xff not UTF-8"),
    messages.Submit(b"job"),
    messages.InferTypes(b"1"),
    messages.DescribeApi(),
    messages.GetInfo(),
    messages.Attest(b"12345678"),
    messages.Provision(b"a" * 32, b"b" * 32, True, ["wind", "温度"], b""),
    messages.StartThrowAway(None),
    messages.BeginAppend("temp", -1),
    messages.AppendReadings(bytes(32)),
    messages.FinishAppend(),
    messages.CancelAppend(),
    messages.BeginAppend("temp", 1, 3, True),
    messages.CommitAppend([BOOKMARK]),
    messages.SetBookmarks([BOOKMARK, BOOKMARK]),
    messages.GetStorage(True),
    messages.Provision(bytes(32), bytes(32), False, [], None, limits=[messages.Limits("", 5, 60)]),
    messages.GetSharing(),
    messages.Provision(bytes(32), bytes(32), True, [], None, 7, bytes(64), 50),
    messages.Submit(b"job", b"stamp"),
    messages.Provision(b"", b"", False, [], None, 0, b"", 0, [messages.Limits("", 5, 60, 10, 99)], 128, 2),
    messages.BeginAppend("door", 0, 3, False, ["shut", "open"], True),
    messages.GetUsage(True),
    messages.Submit(b"job", b"", 30_000),
]
REPLIES = [
    replies.Failed(DIAGNOSTIC),
    replies.Evaluated([replies.Answer("3", "Int", 4)], DIAGNOSTIC),
    replies.Sealed(b"result"),
    replies.Done(),
    replies.Types(["Int", "'(Char)"]),
    replies.ApiDescription([("f", "(Pure (-> () Int))")], ["f", "map"]),
    replies.Info("qemu", b"image", b"api", 2, b"device", b"owner", True, 99, "damage", [SERIES]),
    replies.Token(b"token"),
    replies.Appended(1, 2, 3),
    replies.Committed([replies.Appended(1, 2, 3)], [LIMITS]),
    replies.Storage(7, 1000, 2000, [LIMITS], [BOOKMARK]),
    replies.Shared(b"\xa0"),
    replies.Usage(
        3, "AEGIS-128L", 9, 8, 7, 6, 5, [replies.SeriesUsage("door", 1, 2, 3, 4, 5, 6, 7, ["shut"])]
    ),
]
EVERY_MESSAGE = pytest.mark.parametrize(
    ("message", "encode", "decode"),
    [pytest.param(each, encode_request, messages.decode_request, id=type(each).__name__) for each in REQUESTS]
    + [pytest.param(each, type(each).encode, decode_reply, id=type(each).__name__) for each in REPLIES],
)


def test_the_samples_cover_every_tag():
    assert [encode_request(request)[1] for request in REQUESTS] == list(messages.RequestTag)
    assert [reply.encode()[1] for reply in REPLIES] == list(replies.ReplyTag)


@EVERY_MESSAGE
def test_a_message_survives_the_trip(message, encode, decode):
    again = decode(encode(message))
    assert type(again) is type(message)
    assert again == message or not hasattr(message, "__dataclass_fields__")


@EVERY_MESSAGE
def test_a_message_that_is_cut_short_or_runs_on_is_refused(message, encode, decode):
    encoded = encode(message)
    for damaged in [encoded[:length] for length in range(len(encoded))] + [encoded + b"\0"]:
        with pytest.raises(Fault, match="malformed"):
            decode(damaged)


def test_eval_has_the_documented_layout():
    assert encode_request(messages.Eval(1000, 256, b"(+ 1 2)")) == (
        bytes.fromhex("01 01 e803000000000000 0001000000000000 07000000") + b"(+ 1 2)"
    )


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (b"\x02\x05", "protocol version 2"),
        (b"\x01\x63", "no request number 99"),
        (b"\x01\x08\x02", "neither 0 nor 1"),
        (b"\x01\x09\x01\0\0\0\xff" + bytes(8), "not UTF-8"),
        (b"\x01\x07" + bytes(9) + b"\xff" * 7 + b"\x7f", "longer than the message"),
        (b"\x01\x07" + bytes(9) + b"\xff" * 8, "longer than the message"),
    ],
)
def test_a_bad_request_is_an_input_fault_that_names_the_cause(message, words):
    with pytest.raises(Fault, match=words) as raised:
        messages.decode_request(message)
    assert raised.value.diagnostic.kind == ErrorKind.INPUT


def test_a_request_that_cannot_be_carried_is_refused_before_it_is_sent():
    with pytest.raises(Fault, match="at most 1048576"):
        encode_request(messages.Submit(bytes(messages.MAX_MESSAGE_BYTES)))
    with pytest.raises(Fault, match="64 bits"):
        encode_request(messages.BeginAppend("temp", 2**63))
