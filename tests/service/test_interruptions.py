"""Changes that stop half-way: a service that is killed, flash that fails, and memory that runs out."""

import itertools

import pytest
from support.devices.nor import Cut, PowerCut
from support.devices.service import Bench

from baremetalisp import BLispError
from baremetalisp.owner import sign_job, sign_salvage, sign_update
from baremetalisp.secure.lang.diagnostics import ErrorKind, fault
from baremetalisp.secure.lang.values import UNIT
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.secure.service.natives.context import Access, Native
from baremetalisp.secure.service.store.commit import log

TROUBLES = pytest.mark.parametrize(
    "trouble", [fault(ErrorKind.STORAGE, "the flash failed"), MemoryError()], ids=["flash", "memory"]
)


class Valve:
    """A device whose own `owner` native has an effect outside the store."""

    def __init__(self, owner):
        self.turns = 0
        self.after_turning = lambda: None
        native = Native("turn-valve", "(-> () [])", Access.OWNER, self.turn)
        api = API_TEXT + "(export turn () (IO (-> () [])) (turn-valve))"
        self.bench = Bench(natives=[native]).provision(owner, api=api.encode())
        self.bench.append("temp", [(1, 1)])

    def turn(self, context, arguments):
        self.turns += 1
        self.after_turning()
        return UNIT

    def job(self, source):
        return sign_job(source, self.bench.owner, device=self.bench.key)


def kill():
    raise PowerCut


def fail_after(chip, operations, trouble):
    """Make one flash operation raise `trouble` once it has taken effect."""
    last = chip.operations + operations

    def operate(*arguments, **keywords):
        type(chip).operate(chip, *arguments, **keywords)
        if chip.operations == last + 1:
            raise trouble

    chip.operate = operate


def test_cancelling_a_job_after_its_natives_effect_does_not_let_it_run_again(owner):
    valve = Valve(owner)
    job = valve.job('(drop-series "temp") (turn)')
    valve.after_turning = kill
    with pytest.raises(PowerCut):
        valve.bench.submit(job)
    valve.after_turning = lambda: None
    valve.bench.restart()
    error = valve.bench.submit(job).error
    assert valve.turns == 1
    assert (error.kind, "may have had its effect" in error.message) == ("device", True)
    assert [series.name for series in valve.bench.info().series] == ["temp"]


def test_no_power_cut_lets_a_natives_effect_happen_twice(owner):
    valve = Valve(owner)
    for operations in itertools.count():
        valve.turns = 0
        job = valve.job("(turn)")
        valve.bench.board.chip.cut_power(operations, Cut.PARTLY)
        try:
            valve.bench.submit(job)
            break
        except PowerCut:
            valve.bench.restart()
        succeeded = valve.bench.submit(job).error is None
        assert valve.turns in ((1,) if succeeded else (0, 1))
    assert (operations > 5, valve.turns) == (True, 1)


def test_a_native_has_no_effect_if_its_jobs_serial_cannot_be_stored(owner):
    valve = Valve(owner)
    fail_after(valve.bench.board.chip, 0, fault(ErrorKind.STORAGE, "the flash failed"))
    job = valve.job("(turn)")
    assert (valve.bench.submit(job).error.kind, valve.turns) == ("storage", 0)
    assert (valve.bench.submit(job).error, valve.turns) == (None, 1)


def test_a_job_may_mix_several_effects_with_changes_to_the_store(owner):
    valve = Valve(owner)
    job = valve.job('(set-capacity "temp" 5) (turn) (turn) (set-capacity "temp" (+ (capacity "temp") 1))')
    assert valve.bench.submit(job).error is None
    valve.bench.restart()
    assert valve.bench.submit(job).error is None
    assert (valve.turns, valve.bench.info().series[0].capacity) == (2, 6)


@TROUBLES
def test_after_a_failed_update_the_api_that_runs_is_the_one_that_is_attested(owner, trouble):
    bench = Bench().provision(owner, api=b"")
    for version in itertools.count(1):
        update = sign_update(f"(export which () (Pure (-> () Int)) {version})", version, owner)
        fail_after(bench.board.chip, version - 1, trouble)
        try:
            bench.submit(update)
            break
        except BLispError:
            assert bench.run("1").api_hash == bench.info().api_hash
    assert version > 5


@TROUBLES
def test_an_append_that_failed_but_may_hold_says_so(owner, trouble):
    bench = Bench().provision(owner)
    count = bench.append("temp", [(0, 0)]).count
    held_despite_an_error = 0
    for operations in itertools.count():
        fail_after(bench.board.chip, operations, trouble)
        try:
            bench.append("temp", [(1, 1)])
            break
        except BLispError as error:
            before, count = count, bench.info().series[0].count
            if count != before:
                held_despite_an_error += 1
                assert "may or may not have been made" in error.message
    assert held_despite_an_error > 0


def test_a_salvage_that_runs_out_of_memory_leaves_the_store_as_it_was(owner, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    bench = Bench().provision(owner)
    bench.append("temp", [(1, 1)])
    bench.run('(set-capacity "temp" 5)')
    before = bench.info()
    with monkeypatch.context() as patch:
        patch.setattr(log, "apply_changes", exhaust)
        assert bench.submit(sign_salvage(owner, bench.key)).error.kind == "memory"
    assert bench.info() == before
