import shutil
import socket
import struct

import pytest
from support.commands import blisp, spawn
from support.devices.tap import Tap

from baremetalisp import Device, OwnerKey
from benchmarks.broker import PATIENCE, SUM, Mosquitto, enrol, serving, wait_until

READINGS = {"a": [101_010_101, 202_020_202], "b": [303_030_303], "c": [-7, 404_040_404]}
ADD = "(lambda (a b) (+ a b))"
NEW_API = "(export answer () (Pure (-> () Int)) 42)"


def fleet(root, broker, *arguments, timeout=PATIENCE):
    common = ["--key", root / "owner.key", "--devices", root / "enrolled", "--broker", broker.url]
    return blisp("fleet", *arguments, *common, "--timeout", timeout)


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    """Runs a fleet command on three devices that the tests leave unchanged."""
    root = tmp_path_factory.mktemp("fleet")
    owner = OwnerKey.generate()
    owner.save(root / "owner.key")
    folders = [enrol(root, name, owner, values) for name, values in READINGS.items()]
    with Mosquitto(root) as broker, serving(folders, broker.url):
        yield lambda *arguments: fleet(root, broker, *arguments)


def test_total_covers_every_backend_and_nothing_crosses_the_broker_in_clear(
    tmp_path, owner, broker, tap, backend
):
    folders = [
        enrol(tmp_path, name, owner, values, backend if name == "b" else None)
        for name, values in READINGS.items()
    ]
    with serving(folders, broker.url):
        finished = fleet(tmp_path, broker, "run", SUM, "--combine", ADD, "--json")
    *each, combined = finished.records
    sums = {name: sum(values) for name, values in READINGS.items()}
    assert finished.status == 0
    assert [(line["device"], int(line["text"])) for line in each] == list(sums.items())
    assert (int(combined["text"]), combined["covers"], combined["of"]) == (sum(sums.values()), 3, 3)
    assert "device" not in combined
    tap.seen("/reply/", times=3)
    traffic = b"".join(topic.encode() + payload for topic, payload in tap.messages)
    for secret in [*sums.values(), *READINGS["a"], sum(sums.values())]:
        for spelling in (str(secret).encode(), struct.pack("<q", secret), struct.pack(">i", secret)):
            assert spelling not in traffic


def test_text_is_a_table_with_a_line_for_each_expression(ask):
    finished = ask("run", '"x" (reading-count "temp")', "--combine", "+")
    assert finished.out.splitlines() == [
        *['a  "x"', "a  2", 'b  "x"', "b  1", 'c  "x"', "c  2"],
        "combined (3 of 3 devices)  5",
    ]


def test_device_that_fails_is_named_and_left_out_of_the_total(ask):
    finished = ask("run", '(/ 6 (- (reading-count "temp") 1))', "--combine", ADD)
    assert finished.status == 1
    assert finished.out.splitlines()[-1] == "combined (2 of 3 devices)  12"
    assert "b:\nerror[arithmetic]" in finished.err


def test_mistake_in_the_request_is_shown_once_and_nothing_is_combined(ask):
    finished = ask("run", "(+ 1 true)", "--combine", ADD)
    assert (finished.status, finished.out) == (1, "")
    assert finished.err.count("(+ 1 true)") == 1
    assert "a, b, c:" in finished.err


def test_answers_are_still_shown_when_combining_fails(ask):
    finished = ask("run", "0", "--combine", "(lambda (a b) (/ a b))", "--json")
    assert finished.status == 1
    assert [line.get("text") for line in finished.records] == ["0", "0", "0", None]
    assert (finished.records[-1]["error"], finished.records[-1]["line"]) == ("arithmetic", 1)


def test_csv_and_plot_name_each_rows_device(ask, tmp_path):
    windows = '(fold-windows "temp" 1 (lambda (time value last) value) 0)'
    files = ["--csv", tmp_path / "t.csv", "--plot", tmp_path / "t.svg", "--columns", "time,value"]
    assert ask("run", windows, *files).status == 0
    rows = [
        f"{name},{time},{value}" for name, values in READINGS.items() for time, value in enumerate(values)
    ]
    assert (tmp_path / "t.csv").read_text().splitlines() == ["device,time,value", *rows]
    assert "<!-- b -->" in (tmp_path / "t.svg").read_text()


def test_status_attests_every_device(ask):
    records = ask("status", "--json").records
    assert [(line["device"], line["ok"], line["api-version"]) for line in records] == [
        (name, True, 0) for name in READINGS
    ]
    assert [row.split()[:3] for row in ask("status").out.splitlines()][1:] == [
        [name, "ok", "0"] for name in READINGS
    ]


def test_silent_device_is_named_with_exit_status_4(tmp_path, owner, broker):
    enrol(tmp_path, "away", owner, [1])
    finished = fleet(tmp_path, broker, "run", SUM, "--combine", ADD, "--json", timeout=0.3)
    silent, combined = finished.records
    assert finished.status == 4
    assert (silent["device"], silent["error"], combined["ok"], combined["covers"]) == (
        "away",
        "device",
        False,
        0,
    )


def test_update_reports_who_took_it_and_may_be_repeated(tmp_path, owner, broker):
    folders = [enrol(tmp_path, name, owner, [1]) for name in ("ahead", "behind")]
    with Device.open(folders[0]) as device:
        device.update("(export answer () (Pure (-> () Int)) 9)", 9, owner)
    (tmp_path / "api.lisp").write_text(NEW_API)
    with serving(folders, broker.url):
        for _ in range(2):
            finished = fleet(tmp_path, broker, "update", tmp_path / "api.lisp", "--version", 2, "--json")
            assert finished.status == 3
            assert [(line["ok"], line["api-version"]) for line in finished.records] == [(False, 9), (True, 2)]
        assert fleet(tmp_path, broker, "run", "(answer)").out == "ahead   9\nbehind  42\n"


def test_ill_typed_update_is_shown_with_its_line_and_changes_nothing(ask, tmp_path):
    (tmp_path / "api.lisp").write_text("; new\n" + NEW_API.replace("42", "true"))
    finished = ask("update", tmp_path / "api.lisp", "--version", 1)
    assert finished.status == 1
    assert "api.lisp:2:38" in finished.err
    assert "0 of 3 devices took version 1" in finished.err
    assert ask("run", SUM).status == 0


def test_status_with_a_key_objects_to_another_owners_device(tmp_path, owner, broker):
    with serving([enrol(tmp_path, "theirs", OwnerKey.generate(), [1])], broker.url):
        finished = fleet(tmp_path, broker, "status")
    assert finished.status == 3
    assert "different owner" in finished.err


def test_device_enrolled_twice_is_refused(tmp_path, owner, broker):
    enrol(tmp_path, "one", owner, [1])
    shutil.copy(tmp_path / "enrolled/one.pub", tmp_path / "enrolled/two.pub")
    finished = fleet(tmp_path, broker, "run", "1")
    assert finished.status == 2
    assert "one and two are the same device" in finished.err


def test_empty_folder_of_devices_is_refused(tmp_path, owner, broker):
    (tmp_path / "enrolled").mkdir()
    finished = fleet(tmp_path, broker, "run", "1")
    assert finished.status == 2
    assert "holds no NAME.pub files" in finished.err


def test_unreachable_broker_is_a_device_error(tmp_path, owner):
    enrol(tmp_path, "one", owner, [1])
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"
        finished = blisp(
            "fleet", "status", "--devices", tmp_path / "enrolled", "--broker", url, "--timeout", 0.2
        )
    assert finished.status == 4
    assert f"cannot reach the broker at {url}" in finished.err


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_agent_announces_itself_leaves_the_device_free_and_is_missed(tmp_path, owner, broker, end):
    folder = enrol(tmp_path, "one", owner, [1])
    with Tap(broker) as tap, spawn("agent", "--device", folder, "--broker", broker.url) as agent:
        try:
            assert tap.seen("/presence")[1] == b"online"
            assert fleet(tmp_path, broker, "run", SUM).out == "one  1\n"
            with Device.open(folder) as device:
                device.append("temp", [(5, 10)])
            assert fleet(tmp_path, broker, "run", SUM).out == "one  11\n"
        finally:
            getattr(agent, end)()
        wait_until(lambda: tap.messages[-1][1] == b"offline")
        assert "Traceback" not in agent.stderr.read()
