"""Sessions, slices, crashes and claims, with the real service on a model of OP-TEE."""

from itertools import product

import cbor2
import pytest
from support.emulated.optee_model import Call, Model, NoMoreCalls

from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.platforms.firmware import optee
from baremetalisp.secure.platforms.optee.platform import OpteePlatform
from baremetalisp.secure.platforms.optee.server import serve
from baremetalisp.secure.platforms.optee.sessions import CLOSING, SLICE_MILLISECONDS
from baremetalisp.secure.service import server
from baremetalisp.secure.service.attestation import protection_claims
from baremetalisp.secure.service.platform import Clock, Known
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.cbor import encode_map

SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1)))) (spin -1)"
ANTI_ROLLBACK = "gpd.tee.trustedStorage.antiRollback.protectionLevel"


@pytest.fixture
def model(monkeypatch):
    return Model(monkeypatch)


def ask(session, source, **options):
    return Call(session, request=encode_request(messages.Eval(10**12, 4096, source.encode())), **options)


def go_on(session, **options):
    return Call(session, optee.FUNCTION_CONTINUE, **options)


def outcomes(model, *calls):
    """Each call's value if it had one, or else its result."""
    model.calls.extend(calls)
    with pytest.raises(NoMoreCalls):
        serve(OpteePlatform(), [])
    return [
        decode_reply(call.reply).answers[-1].text if call.reply else call.result
        for call in calls
        if call.function != CLOSING
    ]


def test_a_long_request_holds_the_device_until_its_session_closes(model):
    model.tick = 50
    calls = [
        ask(1, SPIN),
        ask(2, "2"),
        go_on(2),
        Call(3, CLOSING),
        ask(1, "1"),
        *(go_on(1) for _ in range(20)),
    ]
    busy, running = optee.ERROR_BUSY, optee.STILL_RUNNING
    found = outcomes(model, *calls, Call(1, CLOSING), go_on(2))
    assert found == [running, busy, optee.ERROR_CANCEL, busy, *[running] * 20, optee.ERROR_CANCEL]


def test_a_request_survives_a_pause_while_the_store_is_being_opened(model):
    model.tick = SLICE_MILLISECONDS
    found = outcomes(model, ask(1, "(+ 1 2)"), *(go_on(1) for _ in range(30)))
    assert found[0] == optee.STILL_RUNNING
    assert "3" in found


def test_a_reply_waits_for_room_and_its_holder_may_give_it_up(model):
    short = optee.ERROR_SHORT_BUFFER
    calls = [ask(1, "1", room=3), ask(2, "2"), go_on(1, room=3), go_on(1), ask(1, "3", room=3), ask(1, "4")]
    assert outcomes(model, *calls) == [short, optee.ERROR_BUSY, short, "1", short, "4"]


def test_malformed_calls_are_refused(model):
    calls = [Call(1, 3), Call(1, request=bytes(messages.MAX_MESSAGE_BYTES + 1)), Call(1), ask(1, "1")]
    assert outcomes(model, *calls) == [optee.ERROR_NOT_SUPPORTED, optee.ERROR_EXCESS_DATA, optee.SUCCESS, "1"]


@pytest.mark.parametrize("saw_secret", [False, True])
def test_a_crash_gives_the_reply_that_was_left_and_the_service_starts_again(model, monkeypatch, saw_secret):
    def crash_once(service, message):
        monkeypatch.setattr(server.Service, "answer", answer)
        if saw_secret:
            left = replies.Evaluated([replies.Answer("left", "Int", 0)], None)
            service.state.platform.reply_if_crashed(left.encode())
        raise IndexError

    answer = server.Service.answer
    monkeypatch.setattr(server.Service, "answer", crash_once)
    first = "left" if saw_secret else optee.ERROR_TARGET_DEAD
    assert outcomes(model, ask(1, "1"), ask(1, "2")) == [first, "2"]


def test_slices_of_a_timed_request_have_one_length_however_it_works(model):
    def slices(stride):
        model.tick, calls = 1, [ask(1, "1"), *(go_on(1) for _ in range(3))]
        model.calls.extend(calls)
        platform = OpteePlatform()
        platform.receive()
        platform.microseconds()
        with pytest.raises(NoMoreCalls):
            while True:
                model.now += stride
                platform.poll()
        return [call.milliseconds for call in calls]

    assert slices(0) == slices(7) == slices(33) == [SLICE_MILLISECONDS + 1] * 4


def test_time_that_linux_supplies_is_no_clock(model):
    assert OpteePlatform().clock() == Clock.WALL
    model.properties["gpd.tee.systemTime.protectionLevel"] = b"100"
    assert OpteePlatform().clock() == Clock.NONE


def test_only_rollback_is_ever_claimed_and_only_with_rpmb_and_a_private_key_on_hardware(model):
    record, said_yes = model.record, []
    for case in product([False, True], [False, True], Known, [b"", b"100", b"1000"]):
        record.for_emulator, record.publicly_signed, record.rollback, model.properties[ANTI_ROLLBACK] = case
        claims = cbor2.loads(encode_map(protection_claims(OpteePlatform())))
        said_yes += [(aspect, case) for aspect, answer in claims["protected"].items() if answer == "yes"]
        assert claims["emulator"] == ("yes" if record.for_emulator else "unknown")
        assert claims["protected"]["storage"] == ("no" if any(case[:2]) else "unknown")
    assert said_yes == [("rollback", (False, False, Known.YES, b"1000"))]
