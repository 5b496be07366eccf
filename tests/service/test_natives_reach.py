"""A built-in native reaches readings only through what the guard hands it."""

import ast
from pathlib import Path

import pytest
from support.devices.household import RESEARCHER, private_sum
from support.errors import refused

from baremetalisp.secure import service
from baremetalisp.secure.service.access.guard import Guard

FOLDER = Path(service.__file__).parent
SOURCES = [path for name in ("natives", "privacy") for path in sorted((FOLDER / name).glob("*.py"))]
WAYS_TO_THE_STORE = {"state", "_state", "_store", "_guard", "seal", "store", "opened", "flash"}


def replace_count(home, monkeypatch, run):
    (native,) = [each for each in home.service.natives.offered if each.name == "store-count"]
    monkeypatch.setattr(native, "run", run)


def test_no_native_names_a_way_round_the_guard():
    used = {
        (path.name, node.attr)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in WAYS_TO_THE_STORE
    }
    # An aggregator signs its rounds with the device's key. That file has no native, and none imports it.
    assert used == {("context.py", "_state"), ("context.py", "store"), ("rounds.py", "store")}
    assert not [path for path in SOURCES if "privacy.rounds" in path.read_text()]


def test_a_built_in_native_is_not_handed_the_state(home, monkeypatch):
    replace_count(home, monkeypatch, lambda context, _: context.state)
    with pytest.raises(AssertionError, match="built-in native"):
        home.answer('(reading-count "power")')


def test_only_an_owner_native_is_handed_the_store(home, monkeypatch):
    replace_count(home, monkeypatch, lambda context, _: context.store_to_change())
    with refused("denied", "only an owner native"):
        home.answer('(reading-count "power")')


def test_a_private_call_can_read_nothing_before_it_has_paid(home, monkeypatch):
    monkeypatch.setattr(Guard, "spend", lambda *_: None)
    with pytest.raises(AssertionError):
        home.answer(private_sum("0.5"), RESEARCHER)
