"""Fleets with devices that are silent, old, hostile or shared."""

import gc
import tracemalloc

import pytest
from support.sql.world import OWNER, Recorded, Stored, assert_same, filled, oracle, release_2_api

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.fleet import Fleet
from baremetalisp.owner import Grant
from baremetalisp.sql.catalog import DeviceFacts, Series
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options
from baremetalisp.sql.targets import FleetTarget
from benchmarks.broker import Mosquitto, serving

STATISTICS = "SELECT hour(time), avg(value), stddev(value), median(value), max(time) FROM temp GROUP BY 1"


class Tampered(Recorded):
    """Device `c` replies with `forge(reply)` from its job number `after` on."""

    def __init__(self, devices, forge, after=0):
        super().__init__(devices)
        self.forge, self.after = forge, after

    def ask(self, sources, terms, stage):
        replies = super().ask(sources, terms, stage)
        if "c" in replies and sum(name == "c" for name, *_ in self.jobs) > self.after:
            replies["c"] = self.forge(replies["c"])
        return replies


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[0 1 '([\"'); DROP TABLE temp; --\" 1.0])]",
        "[0 2 '([1 1.0])]",
        "[0 1 '([1 1.0e999])]",
        "[0 1 '([1 NaN])]",
        "[0 1 '([true 1.0])]",
        f"[0 1 '([{3 * 2**63} 1.0])]",
        f"[0 1 '([{'9' * 500_000} 1.0])]",
        "[0 1 '([1 1.0 2.0])]",
        "'(" * 400_000,
        '"' + "\\" * 500_001,
        '[0 1 {"a":1}]',
    ],
    ids=lambda text: text[:24],
)
def test_a_hostile_reply_is_an_error_that_names_the_device(world, text):
    with pytest.raises(BLispError, match=r"^verification error: c: its reply"):
        run("SELECT time, value FROM temp", Tampered(world.devices, lambda _: text))


def test_a_hostile_count_costs_the_collector_nothing(world):
    target = Tampered(world.devices, lambda _: f"[0 1 '([['([1.5 {2**44}]) {2**44}]])]")
    assert run("SELECT median(value) FROM temp", target).rows == [(1.5,)]
    target = Recorded(world.devices)
    target.catalog().devices["c"] = DeviceFacts({"temp": Series(2**40)}, True)
    with pytest.raises(BLispError, match=r"c: the rows would come in [\d,]+ pages"):
        run("SELECT * FROM temp", target)


def test_an_agent_cannot_hide_a_series(world):
    target = Recorded(world.devices)
    target.catalog().devices["c"] = DeviceFacts({}, True)
    assert_same(
        run("SELECT count(*) FROM temp", target), world.oracle("fleet", "UTC"), "SELECT count(*) FROM temp"
    )


def test_a_device_that_fails_late_is_in_no_part_of_a_partial_answer(world):
    statement = "SELECT sum(value - (SELECT avg(value) FROM temp)), count(*) FROM temp"
    target = Tampered(world.devices, lambda _: BLispError("device", "no answer"), after=1)
    table = run(statement, target, Options(partial=True))
    assert list(table.left_out) == ["c"]
    assert_same(table, oracle({name: world.readings[name] for name in "ab"}, "UTC"), statement)


class Echoing(Recorded):
    """A fleet in which every device gives the same reply. `held` has the bytes in use after each."""

    def __init__(self, device, size):
        super().__init__({f"d{number}": device for number in range(size)})
        self.held = []

    def ask_each(self, sources, terms, stage, take):
        reply = self.members["d0"].ask(sources, terms, stage)["d0"]
        tracemalloc.start()
        try:
            for name in sources:
                take(name, reply)
                gc.collect(0)
                self.held.append(tracemalloc.get_traced_memory()[0])
        finally:
            tracemalloc.stop()


def test_the_collectors_memory_follows_the_groups_and_not_the_devices(world):
    target = Echoing(world.devices["a"], 30)
    table = run("SELECT time, count(*), max(value), median(value) FROM temp GROUP BY 1", target)
    assert {row[1] for row in table.rows} == {30}
    assert target.held[-1] < 1.5 * target.held[2]


def test_the_order_in_which_replies_come_changes_nothing(world):
    class Backwards(Recorded):
        def ask(self, *job):
            return dict(reversed(super().ask(*job).items()))

    statement = """SELECT hour(time), first(value), last(value), arg_max(time, sign(value)), mode(value),
                   sum(value), corr(value, epoch(time)), kurtosis(value) FROM temp GROUP BY 1"""
    assert run(statement, Backwards(world.devices)).rows == run(statement, Recorded(world.devices)).rows


@pytest.mark.parametrize("fails", [False, True])
def test_pages_are_merged_only_from_devices_that_send_them_all(world, fails):
    statement = "SELECT median(value), count(*) FROM temp"
    forge = (lambda _: BLispError("device", "no answer")) if fails else str
    target = Tampered(world.devices, forge, after=1)
    target.catalog().devices["c"] = DeviceFacts({"temp": Series(100_000)}, True)
    table = run(statement, target, Options(partial=fails))
    assert sum(name == "c" for name, *_ in target.jobs) == 2
    names = "ab" if fails else "abc"
    assert_same(table, oracle({name: world.readings[name] for name in names}, "UTC"), statement)


def test_an_api_without_what_is_needed_says_what_to_upgrade():
    series = {"temp": Stored([(1, 1)]), "state": Stored([(1, 1)], states=["off", "on"])}
    api = release_2_api().replace("(export time-decimals ", "(defun time-decimals ")
    with filled(series, api=api) as device:
        for table, export in (("temp", "time-decimals"), ("state", "states")):
            with pytest.raises(BLispError, match=f"does not export {export}") as raised:
                run(f"SELECT value FROM {table}", Recorded({"a": device}))
            assert "upgrade" in raised.value.hint


def test_a_holder_sees_only_its_grant():
    holder = OwnerKey.generate()
    with filled({name: Stored([(10, 1), (20, 2), (30, 4)]) for name in ("open", "closed")}) as device:
        device.change(Grant(holder.public, series="open", since=20), OWNER)
        assert run(
            "SELECT series, sum(value) FROM readings GROUP BY 1", Recorded({"a": device}, holder)
        ).rows == [("open", 6.0)]
        with pytest.raises(BLispError, match="not in this key's grant"):
            run("SELECT count(*) FROM closed", Recorded({"a": device}, holder))


def test_through_a_broker_a_silent_device_is_named(world, tmp_path):
    keys = {}
    for name, series in world.readings.items():
        with Device.create(tmp_path / name, OWNER.public) as device:
            if name != "b":
                device.append("temp", series["temp"].pairs, 1)
            keys[name] = device.public_key
    with Mosquitto(tmp_path) as broker, serving([tmp_path / "a", tmp_path / "b"], broker.url):
        stages = []
        present = Fleet({name: keys[name] for name in "ab"}, broker.url, OWNER)
        table = run(STATISTICS, FleetTarget(present, progress=lambda *stage: stages.append(stage)))
        assert_same(table, world.oracle("device", "UTC"), STATISTICS)
        assert ("asking", 2, 2) in stages
        heard = []
        present.run_each(
            {"a": "1", "b": "2"},
            take=lambda name, answer: heard.append(answer.results[0].text),
            progress=heard.append,
        )
        assert heard in (["1", "a", "2", "b"], ["2", "b", "1", "a"])
        fleet = Fleet(keys, broker.url, OWNER)
        with pytest.raises(BLispError, match="c: no answer") as raised:
            run(STATISTICS, FleetTarget(fleet, timeout=3))
        assert "--partial" in raised.value.hint
        deleted = run("DELETE FROM temp WHERE time < '2030-01-01'", FleetTarget(present))
        assert deleted.rows == [(len(world.readings["a"]["temp"].pairs),)]
