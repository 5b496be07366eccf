"""Fixed reply times rest on each native's price, so each must have a worst case that measures it."""

from support.devices.service import Bench

from baremetalisp.secure.service.natives.context import Access
from baremetalisp.secure.service.store.store import Store
from benchmarks import worst_natives
from benchmarks.worst_natives import CASES, call, worst_device


def test_every_native_has_a_case_in_the_benchmark_of_worst_requests():
    offered = Bench().service.natives.offered
    assert {case.native for case in CASES} == {each.name for each in offered}, f"see {worst_natives.__name__}"
    never_timed = {each.name for each in offered if each.access == Access.OWNER or "-private-" in each.name}
    assert {case.native for case in CASES if not case.timed} == never_timed


def test_every_case_runs_and_pays_for_its_calls():
    with worst_device(series=8, readings=2000, spans=2) as device:
        for case in CASES:
            assert call(device, case, 1) > call(device, case, 0), case


def test_slow_reads_cannot_carry_a_request_past_its_reply_time(home, monkeypatch):
    def slow_read(*arguments, read=Store.read):
        home.board.now += 1200
        return read(*arguments)

    def duration(reads, reply_time):
        source = ('(fold-between "power" 1 2 (lambda (_ _ n) n) 0)' * reads).ljust(20_000)
        before = home.board.now
        error = home.opened(home.job(source, reply_time=reply_time)).error
        return error and error.kind, home.board.now - before

    monkeypatch.setattr(Store, "read", slow_read)
    for reply_time in (1, 80):
        assert duration(200, reply_time) == ("time", duration(1, reply_time)[1])
