"""A watcher's CSV holds only whole rows, whatever stops a write."""

import os

import pytest
from support.commands import blisp
from support.devices.live import OWNER, new_device

from baremetalisp import Device
from baremetalisp.fleet import topics
from baremetalisp.fleet.reports import Stamp
from baremetalisp.owner import sign_job
from benchmarks.broker import PATIENCE, wait_until


@pytest.fixture
def watch(tmp_path, broker, tap):
    """Publishes reports with these numbers, and runs a watcher until that many have come."""
    (tmp_path / "enrolled").mkdir()
    OWNER.save(tmp_path / "owner.key")
    fleet = ["--devices", tmp_path / "enrolled", "--key", tmp_path / "owner.key", "--broker", broker.url]
    command = ["fleet", "watch", *fleet, "--csv", tmp_path / "out.csv"]
    with Device.open(new_device(tmp_path / "shed")) as device:
        device.public_key.save(tmp_path / "enrolled" / "shed.pub")
        topic = topics.answer(device.public_key.raw.hex(), topics.REPORT, "daily/0")
        wait_until(lambda: "watching" in blisp(*command, "--timeout", "0.5").err)

        def run(numbers, count):
            for number in numbers:
                stamp = Stamp("daily", number, number * 1000).encode()
                tap.publish(topic, device.submit(sign_job(str(1000 + number), OWNER), stamp=stamp))
            return blisp(*command, "--count", count, "--timeout", PATIENCE)

        yield run


def values(path):
    rows = [line.split(",") for line in path.read_text().splitlines()]
    assert {len(row) for row in rows} == {6}
    return [row[-1] for row in rows]


def test_a_failed_write_leaves_nothing_and_its_report_comes_again(watch, tmp_path, monkeypatch):
    table, fsync = tmp_path / "out.csv", os.fsync

    def fill_the_disk(descriptor):
        if (
            table.exists()
            and os.path.samestat(os.fstat(descriptor), table.stat())
            and b"1002" in table.read_bytes()
        ):
            os.ftruncate(descriptor, table.stat().st_size - 3)
            raise OSError(28, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", fill_the_disk)
        assert "No space left" in watch([1, 2], 2).err
    assert values(table) == ["value", "1001"]
    watch([3], 3)
    assert values(table)[:3] == ["value", "1001", "1002"]


def test_a_row_that_a_kill_tore_is_written_again_and_any_other_is_ended(watch, tmp_path):
    table = tmp_path / "out.csv"
    watch([1], 1)
    row = table.read_text().splitlines()[1]
    with table.open("a") as file:
        file.write(row.replace(":01Z", ":02Z")[:32])
    watch([2], 1)
    assert values(table) == ["value", "1001", "1002"]
    table.write_bytes(table.read_bytes().rstrip())
    assert "had no line break" in watch([3], 1).err
    assert values(table) == ["value", "1001", "1002", "1003"]
