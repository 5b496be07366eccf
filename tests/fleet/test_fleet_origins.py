"""The collector says what computed each result, and what each device holds and allows."""

import hashlib
import json

import pytest
from support.commands import blisp

from baremetalisp import BLispError, Device
from baremetalisp.fleet.descriptions import decode_description
from benchmarks.broker import PATIENCE, enrol, serving

APIS = {
    "joules": "(export used () (Pure (-> () Int)) 3600000)\n",
    "kwh": "(export used () (Pure (-> () Int)) 1)\n",
}
HASHES = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in APIS.items()}


@pytest.fixture
def ask(tmp_path, owner, broker):
    folders = [enrol(tmp_path, name, owner, [1, 2]) for name in APIS]
    for folder in folders:
        with Device.open(folder) as device:
            device.update(APIS[folder.name], 1, owner)
    with Device.create(tmp_path / "open", owner.public, APIS["kwh"], allow_unsigned=True) as device:
        device.public_key.save(tmp_path / "enrolled" / "open.pub")
    common = ["--key", tmp_path / "owner.key", "--devices", tmp_path / "enrolled", "--broker", broker.url]
    with serving([*folders, tmp_path / "open"], broker.url):
        yield lambda *arguments: blisp("fleet", *arguments, *common, "--timeout", PATIENCE)


def test_results_of_different_apis_are_named_and_warned_of(ask):
    finished = ask("run", "(used)", "--combine", "+")
    assert "2 different APIs" in finished.err
    assert f"{HASHES['joules']}: joules." in finished.err
    assert f"{HASHES['kwh']}: kwh, open." in finished.err
    records = ask("run", "(used)", "--json").records
    assert {each["device"]: each["api"] for each in records} == HASHES | {"open": HASHES["kwh"]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_result_of_an_unexpected_api_is_left_out_and_fails_the_command(ask, tmp_path, encoding):
    (tmp_path / "api.lisp").write_text(APIS["kwh"], encoding=encoding, newline="\r\n")
    finished = ask("run", "(used)", "--combine", "+", "--expect-api", tmp_path / "api.lisp")
    assert finished.status == 3
    assert finished.out.endswith("combined (2 of 3 devices)  2\n")
    assert "computed by a different API" in finished.err


def test_status_marks_a_device_that_allows_unsigned_requests(ask):
    headings, *rows = (line.split() for line in ask("status").out.splitlines())
    table = {row[0]: dict(zip(headings, row, strict=True)) for row in rows}
    assert {name: row["unsigned"] for name, row in table.items()} == {
        "joules": "refused",
        "kwh": "refused",
        "open": "ALLOWED",
    }
    assert table["kwh"]["memory"] == "no"


def test_info_shows_each_devices_series(ask):
    records = {each["device"]: each for each in ask("info", "--json").records}
    assert {"count": 2, "decimals": 0}.items() <= records["kwh"]["series"]["temp"].items()
    assert (records["open"]["series"], records["open"]["grants"]) == ({}, [])
    assert "no series" in ask("info").out


@pytest.mark.parametrize(
    "change", [{"token": "xyz"}, {"series": []}, {"series": {"a": 1}}, {"series": {"a": {"count": "\x1b"}}}]
)
def test_malformed_description_is_refused(change):
    good = {"token": "00", "series": {"a": {"count": 1}}, "room": None}
    described = decode_description(json.dumps(good).encode())
    assert described == (b"\0", {"a": {"count": 1, "states": None}}, None, {}, frozenset())
    with pytest.raises(BLispError, match="malformed"):
        decode_description(json.dumps(good | change).encode())
