"""Deletes, growth, states and late readings across a fleet, in which one device has release 2's API."""

import json

import pytest
from compatibility.kept import RELEASES
from support.commands import blisp

from baremetalisp import BLispError, Device
from baremetalisp.fleet import Fleet
from baremetalisp.fleet.descriptions import decode_description, encode_description
from benchmarks.broker import PATIENCE, enrol, serving

RISES = '(import series) (over "{}" (differences total))'


@pytest.fixture
def ask(tmp_path, owner, broker, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [enrol(tmp_path, name, owner, [1, 2, 4]) for name in ("new", "old")]
    for folder in folders:
        with Device.open(folder) as device:
            device.append("late", [(1, 10), (5, 60), (2, 30)])
            device.append("pump", [(1, "run")], states=["idle", "run"])
            if folder.name == "old":
                device.update((RELEASES[0] / "api.lisp").read_text(), 1, owner)

    def run(*arguments):
        common = ["--devices", "enrolled", "--broker", broker.url, "--timeout", PATIENCE]
        return blisp("fleet", *arguments, "--key", "owner.key", *common)

    with serving(folders, broker.url):
        yield run


def test_each_device_is_sent_the_text_that_it_can_run(ask):
    assert [each["text"] for each in ask("run", RISES.format("temp"), "--json").records] == ["3.0", "3.0"]
    new, old = ask("run", RISES.format("late"), "--json").records
    assert new["text"] == "50.0"
    assert "2 comes after 5" in old["message"]


def test_a_delete_is_safe_to_repeat_and_a_store_grows(ask, owner, broker):
    span = ["--series", "late", "--since", 2, "--until", 3]
    assert ask("delete", *span).out.count("deleted 1 reading") == 2
    assert [each["deleted"] for each in ask("delete", *span, "--json").records] == [0, 0]
    assert ask("configure", "--store-size", 100).status == 0
    assert ask("info").out.count("states of pump: idle, run") == 2
    fleet = Fleet("enrolled", broker.url, owner)
    assert fleet.delete("late", until=2).results["old"].value == 1
    assert list(fleet.run_each({"old": "7"}).results) == ["old"]
    statuses = fleet.info().values()
    assert [each.store["store-size"] for each in statuses] == [100, 100]
    assert ["fold-merged" in each.exports for each in statuses] == [True, False]


def test_a_collector_of_release_2_finds_only_numbers_in_a_series():
    payload = encode_description({"series": {"a": {"count": 1, "states": ["x"]}}}, b"", ["f"])
    assert json.loads(payload)["series"] == {"a": {"count": 1, "states": None}}
    assert decode_description(payload).series["a"]["states"] == ["x"]


@pytest.mark.parametrize(
    "extra",
    [{"states": []}, {"states": {"a": "x"}}, {"exports": [1]}, {"store": {"written": "x"}}, {"store": 1}],
)
def test_a_malformed_addition_to_a_description_is_refused(extra):
    with pytest.raises(BLispError, match="malformed"):
        decode_description(json.dumps({"token": "", "series": {"a": {}}, "room": None} | extra).encode())
