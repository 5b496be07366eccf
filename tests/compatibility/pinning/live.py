"""Makes a kept device that followers and an agent have fed, and the files of the watcher of its reports."""

import shutil
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from compatibility import kept
from compatibility.pinning import internals
from support.commands import spawn, succeed

from baremetalisp import Device
from baremetalisp.owner import Grant, sign_job
from benchmarks.broker import Mosquitto, wait_until

SUBSCRIPTION = "shed/temp=temp,decimals=1"


@contextmanager
def running(*arguments):
    """A `blisp` process that is asked to stop at the end of the block."""
    with spawn(*arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=None) as process:
        try:
            yield process
        finally:
            process.terminate()


def wait_for_value(device, series, value):
    """Wait until a series ends in that value, and return all of its values."""

    def values():
        time.sleep(0.2)  # The feed needs the device for most of the time.
        with Device.open(device) as opened:
            readings = opened.read(series, kept.OWNER) if series in opened.info()["series"] else []
        return readings and readings[-1][1] == value and [each for _, each in readings]

    return wait_until(values)


def watch(folder, broker, count):
    files = ["--devices", folder / "enrolled", "--key", folder / "owner.key", "--csv", folder / "total.csv"]
    limits = ["--count", count, "--timeout", 120]
    return succeed("fleet", "watch", *files, "--broker", broker.url, *limits, "--json").records


def pin_live(folder):
    shed = folder / "shed"
    (folder / "enrolled").mkdir(parents=True)
    kept.OWNER.save(folder / "owner.key")
    kept.METER.save(folder / "meter.key")
    with Device.create(shed, kept.OWNER.public, backend="native") as device:
        device.public_key.save(folder / "enrolled" / "shed.pub")
        device.change(Grant(kept.METER.public, append="signed"), kept.OWNER)
    _follow(folder, shed)
    (folder / "total.job").write_bytes(sign_job(kept.TOTAL, kept.OWNER))
    with tempfile.TemporaryDirectory() as scratch:
        with Mosquitto(Path(scratch)) as broker:
            _subscribe(shed, broker)
        _report(folder, shed, broker)
    for lock in folder.rglob("*.lock"):
        lock.unlink()


def _follow(folder, shed):
    with kept.log_folder() as logs:
        for series, options in [("plain", []), ("signed", ["--key", folder / "meter.key"])]:
            log = logs / f"{series}.csv"
            log.write_text("time,level\n" + kept.log_lines(range(100)))
            with running(*kept.follower_arguments(log, shed, series), *options):
                wait_for_value(shed, series, 995)
        shutil.copytree(logs, folder / "logs")


def _subscribe(shed, broker):
    with (
        internals.tap.Tap(broker) as tap,
        running("agent", "--device", shed, "--broker", broker.url, "--subscribe", SUBSCRIPTION),
    ):
        tap.seen("presence")
        for number in range(3):
            tap.publish("shed/temp", kept.sensor_message(number))
        wait_for_value(shed, "temp", 202)


def _report(folder, shed, broker):
    """The watcher sees report 1. Then the broker goes away, so that report 2 stays in the outbox."""
    agent = ["agent", "--device", shed, "--broker", broker.url, "--report", f"total={folder / 'total.job'}"]
    with broker, internals.tap.Tap(broker) as tap, running(*agent, "--every", "3650d"):
        (folder / "first.report").write_bytes(tap.seen("out/report")[1])
        watch(folder, broker, 1)
    with Device.open(shed) as device:
        device.append("temp", [(kept.START + 3, 203)])
    with running(*agent, "--every", "5s"):
        wait_until(lambda: list((shed / "reports").glob("*.result")))
    assert len(list((shed / "reports").glob("*.result"))) == 1
