"""Followers, an agent and a watcher go on exactly where those of an earlier release stopped."""

import pytest
from compatibility import kept
from compatibility.pinning.live import SUBSCRIPTION, running, wait_for_value, watch
from support.devices.tap import Tap

from baremetalisp import DevicePublicKey
from benchmarks.broker import Mosquitto


@pytest.fixture(params=kept.RELEASES, ids=lambda release: release.name)
def folder(request, tmp_path):
    return kept.unpacked(request.param / "live", tmp_path / "live")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.mark.parametrize("series", ["plain", "signed"])
def test_a_follower_goes_on_from_its_bookmark(folder, series):
    options = ["--key", folder / "meter.key"] if series == "signed" else []
    with kept.log_folder() as logs:
        log = logs / f"{series}.csv"
        log.write_text((folder / "logs" / log.name).read_text() + kept.log_lines(range(100, 103)))
        with running(*kept.follower_arguments(log, folder / "shed", series), *options):
            assert wait_for_value(folder / "shed", series, 1025) == [10 * n + 5 for n in range(103)]


def test_an_agent_knows_the_messages_that_it_has_stored(folder, broker):
    agent = ["agent", "--device", folder / "shed", "--broker", broker.url, "--subscribe", SUBSCRIPTION]
    with Tap(broker) as tap, running(*agent):
        tap.seen("presence")
        for number in (1, 2, 4):
            tap.publish("shed/temp", kept.sensor_message(number))
        assert wait_for_value(folder / "shed", "temp", 204) == [200, 201, 202, 203, 204]


def test_a_waiting_report_is_delivered_and_the_watcher_remembers_the_one_before(folder, broker):
    device = DevicePublicKey.load(folder / "enrolled" / "shed.pub").raw.hex()
    agent = ["agent", "--device", folder / "shed", "--broker", broker.url]
    earlier_rows = (folder / "total.csv").read_text().splitlines()
    with Tap(broker) as tap:
        with running(*agent):
            tap.seen("out/report")
        [second] = watch(folder, broker, 1)
        tap.publish(f"blisp/1/{device}/out/report/total/1", (folder / "first.report").read_bytes())
        [first] = watch(folder, broker, 1)
        with running(*agent, "--report", f"total={folder / 'total.job'}", "--every", "1s"):
            tap.seen("out/report/total/3")
    assert (second["number"], second["text"], second["status"], second["missed"]) == (2, "806", "fresh", 0)
    assert (first["number"], first["text"], first["status"]) == (1, "603", "repeated")
    *rows, added = (folder / "total.csv").read_text().splitlines()
    assert rows == earlier_rows
    assert added.endswith(",fresh,806")
