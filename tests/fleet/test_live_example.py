"""The examples in docs/guide/feeding.md and docs/reference/live-data.md work as they are printed."""

import re
import shlex
import subprocess
import sys

import pytest
from support.commands import ROOT, succeed
from support.devices.live import running

from baremetalisp import Device
from baremetalisp.fleet.payloads import PayloadReader, Subscription
from baremetalisp.tables.notes import Notes
from benchmarks.broker import PATIENCE, wait_until

GUIDE = (ROOT / "docs/guide/feeding.md").read_text()
PAGE = (ROOT / "docs/reference/live-data.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def test_a_sensors_topic_becomes_a_row_of_the_owners_csv(tmp_path, monkeypatch, broker, tap):
    monkeypatch.chdir(tmp_path)
    succeed("keygen", "owner")
    setup, *commands = blocks("sh")
    agent, watch = (
        shlex.split(each.replace("\\\n", "").replace("$BROKER", broker.url))[1:] for each in commands
    )
    blisp = f'blisp() {{ {shlex.quote(sys.executable)} -m baremetalisp "$@"; }}\n'
    subprocess.run(["sh", "-ec", blisp + setup], check=True, stdin=subprocess.DEVNULL)

    def count():
        with Device.open("shed") as device:
            return device.info()["series"].get("temp", {}).get("count")

    with running(*agent, log=tmp_path / "errors"):
        wait_until(lambda: "sent report daily 1" in (tmp_path / "errors").read_text())
        tap.publish("zigbee2mqtt/shed", blocks("json")[0])
        wait_until(count)
    (tmp_path / "shed/reports/daily.last").write_text("report 1 daily 100 0")  # as if a day had passed
    with running(*agent, log=tmp_path / "errors"):
        wait_until(lambda: "sent report daily 101" in (tmp_path / "errors").read_text())
    succeed(*watch, "--count", 2, "--timeout", PATIENCE)

    def without_time_and_state(line):
        return line.split(",")[:2] + line.split(",")[4:]

    written, printed = (tmp_path / "daily.csv").read_text().splitlines(), blocks("csv")[0].splitlines()
    assert written[0] == printed[0]
    assert without_time_and_state(written[-1]) == without_time_and_state(printed[1])


SENDERS = re.findall(r"^\| (Any|Zigbee2MQTT|Tasmota|SenML) \| `(.*)` \| `(.*)` \|$", PAGE, re.MULTILINE)


@pytest.mark.parametrize("index", range(4))
def test_each_senders_payload_gives_its_reading(index):
    sender, payload, subscription = SENDERS[index]
    reader = PayloadReader(Subscription.parse(subscription), Notes(), shares_topic=False)
    (reading,) = reader.read(payload.encode())
    time = reading.time - reader.zone.offsets(reading.time)[0] if reading.is_local else reading.time
    assert time == (None if sender == "Any" else 1739786400 * 10**9)
    assert reading.value == ((41, 0) if sender == "Tasmota" else (214, 1))
