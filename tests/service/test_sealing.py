"""The sealing rule, from the normal world's point of view and from the owner's."""

import hashlib

import pytest
from support.devices.service import Bench
from support.errors import refused

from baremetalisp import Device
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import open_result, sign_job
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.service import sealing
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.service.natives.context import Access, Native
from baremetalisp.secure.wire import messages

API = API_TEXT + "(export tell (x) (IO (-> (Int) Int)) (call-rust x 0 0))"
SECRET = '(fold-readings "temp" (lambda (time value last) value) 0)'
LOOP = "(defun spin (n) (Pure (-> (Int) Int)) (spin n))"
FUEL = 20_000

# Each way in which code that has seen a secret can end, and the error that the owner then finds.
ENDINGS = {
    SECRET: None,
    f"[{SECRET} (pow 10 200)]": None,
    f"{SECRET} 1 2 3": None,
    f"(/ 1 (- {SECRET} 42))": "arithmetic",
    f"{LOOP} (spin {SECRET})": "fuel",
    f"[{SECRET} (pow 10 600)]": "size",
    f"(let (((Some x) (sqrt (- 0 {SECRET})))) x)": "pattern",
    f'(if (= {SECRET} 42) (reading-count "none") 0)': "native",
    f"(tell {SECRET})": "denied",
    f'(set-capacity "temp" {SECRET})': "denied",
}


@pytest.fixture(scope="module")
def console(backend, tmp_path_factory):
    with open(tmp_path_factory.mktemp("console") / "log", "w+b") as file:
        yield file


@pytest.fixture(scope="module")
def open_device(backend, owner, console):
    """It takes unsigned requests about secrets too."""
    with Device.start(API, backend, owner=owner.public, allow_unsigned=True, console=console) as device:
        device.append("temp", [(0, 42)])
        yield device


@pytest.mark.parametrize("signed", [False, True], ids=["unsigned", "signed"])
def test_the_normal_world_sees_the_same_however_code_that_read_a_secret_ends(
    open_device, owner, console, signed
):
    device_key = open_device.public_key
    before = (open_device.info(), console.seek(0, 2))
    views = set()
    for source, error in ENDINGS.items():
        if signed:
            asked = sign_job(source, owner, fuel=FUEL, reply_size=512, device=device_key)
            request = messages.Submit(asked)
        else:
            asked = source.encode()
            request = messages.Eval(FUEL, 512, asked)
        reply = open_device._link.exchange(request)
        views.add((type(reply), len(reply.encode())))
        opened = open_result(reply.result, owner, device_key, job=asked)
        assert (opened.error and opened.error.kind) == error, source
    assert len(views) == 1
    assert (open_device.info(), console.seek(0, 2)) == before


def test_filling_the_heap_with_a_secret_looks_like_any_other_ending(open_device, owner):
    hoard = "(defun hoard (n kept) (Pure (-> (Int '(Int)) Int)) (hoard (+ n 1) (Cons n kept)))"
    greedy = open_device.run(f"{hoard} (hoard (unwrap-or (<< {SECRET} 200000) 0) Nil)", fuel=10**12)
    assert len(greedy.sealed) == len(open_device.run(SECRET).sealed)
    assert open_result(greedy.sealed, owner, open_device.public_key).error.kind == "memory"


def test_answers_from_before_the_secret_are_sealed_with_it(open_device, owner):
    outcome = open_device.run(f"(+ 1 2) {SECRET}")
    assert (outcome.results, outcome.error) == ([], None)
    opened = open_result(outcome.sealed, owner, open_device.public_key)
    assert [answer.text for answer in opened.answers] == ["3", "42"]
    assert opened.api_hash == hashlib.sha256(API.encode()).digest()


def test_an_unsigned_request_that_reads_no_secret_is_answered_in_clear(open_device):
    assert open_device.eval(f"(if true 7 {SECRET})").value == 7


def test_a_visible_native_may_run_before_the_first_secret_and_a_quiet_one_after(open_device, owner):
    assert open_device.eval(f'[(tell 5) {SECRET} (decimals "temp")]', key=owner).value == (5, 42, 0)


def test_the_same_job_is_never_sealed_the_same_way_twice(owned, owner):
    job = sign_job(SECRET, owner)
    assert owned.submit(job) != owned.submit(job)


def test_secrets_need_a_signed_job_by_default(owned):
    with refused("denied", "a job that the owner signed"):
        owned.eval(SECRET)


def test_a_request_that_changed_the_store_cannot_read_secrets_and_changes_nothing(owned, owner):
    with refused("denied", "cannot also read secrets"):
        owned.eval(f'(set-capacity "temp" 1) {SECRET}', key=owner)
    assert owned.eval('(reading-count "temp")').value == 3


def test_a_job_that_does_not_check_gets_its_error_inside_the_seal(owned, owner):
    result = owned.submit(sign_job("1\n(+ 1 true)", owner))
    error = open_result(result, owner, owned.public_key).error
    plain = owned.run("1\n(+ 1 true)").error
    assert (error.kind, error.line) == ("type", 2)
    assert vars(error) == vars(plain)


def test_a_reply_that_does_not_fit_names_the_size_that_would(owned, owner):
    source = f'"{"é" * 200}"'
    with refused("size", "its size is 256") as raised:
        owned.eval(source, key=owner, reply_size=256)
    needed = int(raised.value.message.split()[3])
    assert owned.eval(source, key=owner, reply_size=needed).text == source
    with refused("size", f"needs {needed} bytes"):
        owned.eval(source, key=owner, reply_size=needed - 1)


def test_a_reply_about_secrets_may_fill_the_largest_size(owned, owner):
    text = "x" * 300_000
    source = f'(let ((text "{text}")) [{SECRET} text text text])'
    assert owned.eval(source, key=owner, reply_size=2**20).value == (-5, text, text, text)


@pytest.mark.parametrize("size", [255, 2**20 + 1])
def test_a_reply_size_out_of_range_is_refused_before_anything_runs(open_device, size):
    with refused("input", "from 256 to 1048576"):
        open_device.eval(SECRET, reply_size=size)


def test_what_a_job_read_leaves_no_trace_in_how_the_next_one_runs(owner):
    bench = Bench().provision(owner)
    bench.append("temp", [(0, 1)])
    bench.append("wind", [(0, 1)])
    costs = set()
    for series in ("temp", "wind"):
        bench.readings(series)
        before = bench.board.chip.bytes_read
        bench.readings("temp")
        costs.add(bench.board.chip.bytes_read - before)
    assert len(costs) == 1


class Crash(BaseException):
    pass


def bench_with_secret(owner, behaviour):
    native = Native("peek", "(-> () Int)", Access.SECRET, lambda context, arguments: behaviour())
    api = b"(extern peek (-> () Int)) (export secret () (IO (-> () Int)) (peek))"
    return Bench(natives=[native]).provision(owner, api=api)


def test_a_crash_in_the_first_secret_call_leaves_a_sealed_failure_of_the_same_size(owner):
    def crash():
        raise Crash

    job = sign_job("(secret)", owner)
    usual = bench_with_secret(owner, lambda: 1).service.answer(encode_request(messages.Submit(job)))
    bench = bench_with_secret(owner, crash)
    with pytest.raises(Crash):
        bench.submit(job)
    assert len(bench.board.crash_reply) == len(usual)
    result = decode_reply(bench.board.crash_reply).result
    assert open_result(result, owner, bench.key, job=job).error.kind == "device"


@pytest.mark.parametrize("trouble", [MemoryError(), fault(ErrorKind.DEVICE, "no entropy")], ids=repr)
def test_trouble_while_sealing_a_secret_still_gives_a_sealed_reply(owner, monkeypatch, trouble):
    def fail(*arguments):
        raise trouble

    def break_sealing():
        monkeypatch.setattr(sealing, "seal", fail)
        return 1

    assert bench_with_secret(owner, break_sealing).run("(secret)").error.kind == "device"
