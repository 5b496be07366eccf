"""An append is one transaction, however many messages carry it."""

import pytest
from support.devices.service import packed
from support.errors import refused

from baremetalisp.host.wire import decode_reply
from baremetalisp.secure.wire import messages, replies


@pytest.fixture
def send(owned, series):
    """Sends raw requests, with an append of one reading already under way."""

    def send(request, expected=replies.Done):
        return owned._link.ask(request, expected)

    send(messages.BeginAppend(series, 0))
    send(messages.AppendReadings(packed([(1, 1)])))
    return send


def test_nothing_is_visible_until_the_append_finishes(owned, send, series):
    send(messages.AppendReadings(packed((time, 0) for time in range(1500))))
    assert series not in owned.info()["series"]
    assert send(messages.FinishAppend(), replies.Appended) == replies.Appended(1501, 0, 1501)


def test_an_owners_job_may_come_between_its_messages(owned, owner, send):
    owned.eval('(set-capacity "temp" 1000000)', key=owner)
    assert send(messages.FinishAppend(), replies.Appended).count == 1


def test_a_cancelled_append_cannot_be_finished(owned, send, series):
    send(messages.CancelAppend())
    with refused("input", "no append is in progress"):
        send(messages.FinishAppend(), replies.Appended)
    assert series not in owned.info()["series"]


def test_a_bad_message_abandons_the_whole_append(send):
    with refused("input", "middle of a reading"):
        send(messages.AppendReadings(bytes(17)))
    with refused("input", "no append is in progress"):
        send(messages.FinishAppend(), replies.Appended)


@pytest.mark.parametrize("decimals", [-(2**63), -1, 19, 2**63 - 1])
def test_decimals_out_of_range_are_refused(send, decimals):
    with refused("input", "from 0 to 18"):
        send(messages.BeginAppend("other", decimals))


@pytest.mark.parametrize("message", [b"\x01", b"\x07\x01", b"\x01\xff", b"\x01\x01" + b"\xff" * 20])
def test_the_service_goes_on_after_a_malformed_message(owned, message):
    reply = decode_reply(owned._link.use(lambda connection: connection.exchange(message)))
    assert reply.diagnostic.kind.name == "INPUT"
    assert owned.eval("(+ 1 2)").value == 3
