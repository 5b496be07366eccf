"""Approved questions, secret questions and fixed reply times."""

import cbor2
import pytest
from support.devices.household import (
    OWNER,
    READER,
    READINGS,
    STRANGER,
    TOTAL,
    ClockedBoard,
    Household,
    private_sum,
)
from support.devices.stock_cose import sign1
from support.errors import refused

from baremetalisp import Device
from baremetalisp.host.wire import encode_request
from baremetalisp.owner import Configure, Grant, open_result, sign_update
from baremetalisp.secure.service.platform import Clock
from baremetalisp.secure.wire import messages, replies
from baremetalisp.secure.wire.formats import JOB_AAD

SUM = str(sum(value for _, value in READINGS))
SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 0 (spin (- n 1))))"


def payload_of(message):
    return cbor2.loads(cbor2.loads(message).value[2])


def test_an_approved_question_gives_only_its_last_value_to_its_key(home):
    job = home.job(f'"first" {TOTAL}', to=STRANGER.public)
    for _ in range(2):
        opened = home.opened(job, STRANGER)
        assert [answer.text for answer in opened.answers] == [SUM] and not opened.has_fuel
    with refused("verification"):
        home.opened(job, OWNER)


def test_every_failure_of_an_approved_question_looks_the_same(home):
    failing = [
        f"{TOTAL} (/ 1 (- {TOTAL} {SUM}))",
        f"{SPIN} (spin (* -1 {TOTAL}))",
        f"(pow {TOTAL} 500)",
        "(+ 1 true)",
        '(drop-series "power")',
        "(salvage-store)",
        '(reading-count "none")',
    ]
    results = [home.result(home.job(each, clear=True, fuel=5000, reply_size=256)) for each in failing]
    assert len({payload_of(result)["clear"] for result in results}) == 1
    assert open_result(results[0], None, home.key).error.kind == "denied"
    answered = home.result(home.job(TOTAL, clear=True, reply_size=256))
    assert open_result(answered, None, home.key).answers[0].text == SUM
    assert len(answered) == len(results[0])


def test_a_stamp_comes_back_with_the_state_of_the_store(home):
    job = home.job(TOTAL, clear=True)

    def stamped(stamp):
        return open_result(home.ask(messages.Submit(job, stamp), replies.Sealed).result, None, home.key)

    first, second = stamped(b"one"), stamped(b"two")
    home.append("other", [(1, 1)])
    assert (first.stamp, second.stamp, stamped(b"").state) == (b"one", b"two", None)
    assert first.state == second.state < stamped(b"three").state
    with refused("input", "stamp"):
        stamped(bytes(129))


def test_nothing_in_clear_quotes_an_encrypted_source(home):
    job = home.job("(+ 1 secret-weights)", encrypt=True)
    update = sign_update(
        "(export f () (Pure (-> () Int)) secret-weights)", 1, OWNER, device=home.key, encrypt=True
    )
    for signed in (job, update):
        reply = home.service.answer(encode_request(messages.Submit(signed)))
        assert b"secret-weights" not in signed + reply
        assert "secret-weights" in home.opened(signed).error.message
    assert home.info().api_version == 0


def test_an_encrypted_api_that_no_longer_loads_is_not_quoted(home):
    api = "(extern store-count (-> (String) Int))"
    home.result(sign_update(api, 1, OWNER, device=home.key, encrypt=True))
    home.restart()
    home.service.state.natives = []
    with refused("name", "withheld") as raised:
        home.eval("1")
    assert "store-count" not in raised.value.message


def test_another_key_cannot_wrap_an_encrypted_source_anew(home):
    stolen = payload_of(home.job("12345", encrypt=True))
    with refused("verification", "not encrypted to this device by its signer"):
        home.result(sign1(READER.signing, JOB_AAD, cbor2.dumps(stolen)))


ON_THE_SECRET = {
    "quick": "0",
    "slow": "(spin 20000)",
    "endless": "(spin -1)",
    "failing": "(/ 1 0)",
    "too large": "(unwrap-or (pow 7 9000) 0)",
}


@pytest.mark.parametrize("signed", [True, False])
def test_a_timed_request_takes_its_time_whatever_it_does(first_home, signed):
    timed = first_home.copy()
    timed.change(Configure(unsigned_reply_time=400))
    seen, errors = set(), []
    for branch in ON_THE_SECRET.values():
        home, source = timed.copy(), f"{SPIN} (if (> {TOTAL} 0) {branch} 0)"
        home.board.tick = 5000
        job = home.job(source, reply_time=400)
        request = messages.Submit(job) if signed else messages.Eval(10**8, 4096, source.encode())
        result = home.ask(request, replies.Sealed).result
        error = open_result(result, OWNER, home.key).error
        errors.append(error and error.kind)
        seen.add((home.board.now - home.board.tick, len(result)))
    assert errors == [None, None, "time", "arithmetic", "size"]
    [(elapsed, _)] = seen
    assert elapsed == 400_000 + 5000  # the clock is read once before it starts


def test_a_step_that_might_end_too_late_is_not_begun(home):
    source = f"(= None (pow {TOTAL} 100000))"
    with refused("time"):
        home.answer(source, reply_time=20)
    assert home.answer(source, reply_time=3_000_000) == "false"


def test_a_request_that_reads_no_secret_is_not_held_up(home):
    assert home.answer("1", reply_time=5000) == "1"
    assert home.board.now == 0


def test_boards_refuse_what_they_cannot_keep(first_home):
    with refused("denied", "storage"):
        Household(ClockedBoard(visible_storage=True)).set_up(unsigned_reply_time=50)
    home = first_home.copy()
    home.board.visible_storage = True
    with refused("denied", "storage"):
        home.change(Configure(unsigned_reply_time=50))
    home.board.kind = Clock.NONE
    home.change(Grant(READER.public, series="power", epsilon=1, unit=60))
    for source, key, options in [
        (TOTAL, OWNER, {"reply_time": 50}),
        (private_sum(1.0, until=60), READER, {}),
    ]:
        with refused("denied", "no clock"):
            home.answer(source, key, **options)


def test_an_endless_unsigned_request_ends_in_a_sealed_time_error(backend):
    with Device.start(backend=backend, owner=OWNER.public, unsigned_reply_time=30) as device:
        device.append("power", READINGS)
        sealed = device.run(f"{SPIN} (spin (- 0 {TOTAL}))", 10**12).sealed
        assert open_result(sealed, OWNER, device.public_key).error.kind == "time"
