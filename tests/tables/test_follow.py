import gzip
import json
import os
import pty
import random
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from support.devices.live import OWNER, new_device, running, stored, wait_for

from baremetalisp import Device, OwnerKey
from baremetalisp.errors import BLispError
from baremetalisp.owner import Grant
from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live.bookmarks import Codec
from baremetalisp.tables.live.follow import Follower
from baremetalisp.tables.options import Options
from benchmarks.broker import wait_until

START = 1_700_000_000
HEADER = "time,temp\n"


@pytest.fixture
def folder(tmp_path):
    return new_device(tmp_path / "device")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(HEADER)
    return tmp_path / "log.csv"


def rows(numbers):
    return "".join(f"{START + number},{number}\n" for number in numbers)


def expected(count):
    return [(START + number, number) for number in range(count)]


def write(path, text):
    with path.open("a", newline="") as file:
        file.write(text)


def follower(path, folder, key=None, decimals=0, **choices):
    options = Options(**{"column": "temp", "time": "time"} | choices)
    return Follower(path, folder, [Target("temp", decimals)], options, key=key)


def one_batch(path, folder, **choices):
    """Start a follower, and stop it after its first read."""
    once = follower(path, folder, **choices)
    once.stop()
    return once.run()


@contextmanager
def following(path, folder, **choices):
    started = follower(path, folder, **choices)
    with ThreadPoolExecutor(1) as pool:
        totals = pool.submit(started.run)
        try:
            yield totals
        finally:
            started.stop()
        totals.result()


def command(path, folder):
    columns = ["--column", "temp", "--time", "time", "--decimals", "0"]
    return ["ingest", path, "--follow", "--device", folder, "--series", "temp", *columns, "--json"]


def test_a_pipes_lines_are_stored_before_it_ends_and_bad_ones_are_counted(folder, tmp_path):
    errors = tmp_path / "errors"
    with running(*command("-", folder), log=errors, stdin=subprocess.PIPE) as process:
        process.stdin.write("booting\n" + HEADER + rows([0]))
        process.stdin.flush()
        assert wait_for(folder, 1) == expected(1)
        bad = f'garbage\n{START},oops\n{START},"1\n{START},1.5\n{START},1,2\n{"x" * 5_000_000}\n'
        process.stdin.write(f"{bad}{START},NA\n{rows([1, 2]).rstrip()}")
        process.stdin.close()
        record = json.loads(process.stdout.read())
        assert process.wait() == 0
    assert (record["stored"], record["bad"], record["skipped"]) == (3, 6, 1)
    assert stored(folder) == expected(3)
    assert 'left out: line 5, column 2 (temp): "oops" is not a number' in errors.read_text()


def test_a_serial_port_is_read_without_echo(folder):
    sensor, port = pty.openpty()
    os.write(sensor, b"20\r\n")
    with following(type(folder)(os.ttyname(port)), folder, column="#1", time=None, decimals=None):
        wait_for(folder, 1)
        os.read(sensor, 100)  # the echo from before the port was opened
        os.write(sensor, b"20.25\r21\r\n")
        assert wait_for(folder, 3) == [(0, 20_000), (1, 20_250), (2, 21_000)]
        os.set_blocking(sensor, False)
        with pytest.raises(BlockingIOError):
            os.read(sensor, 100)
    os.close(sensor)
    os.close(port)


def test_half_a_line_waits_for_its_end(folder, log):
    write(log, rows([0]) + f"{START + 1},1")
    one_batch(log, folder)
    assert stored(folder) == expected(1)
    write(log, "5\n")
    one_batch(log, folder)
    assert stored(folder) == [(START, 0), (START + 1, 15)]


def test_a_restart_remembers_the_header_the_date_order_and_the_clocks(folder, log):
    choices = {"time_zone": "America/New_York"}
    write(log, "10/31/2024 00:00,1\nrh,temp,time\n")
    for more in ("", "40,2,11/03/2024 01:50\n", "41,3,11/03/2024 01:00\n"):
        write(log, more)
        assert one_batch(log, folder, **choices).bad == 0
    assert stored(folder) == [(1730347200, 1), (1730613000, 2), (1730613600, 3)]


def test_json_lines_are_followed(folder, log):
    log.write_text(f'{{"time": {START}, "temp": 0}}\n{{oops\n')
    assert one_batch(log, folder).bad == 1
    write(log, f'[{{"temp": 1, "time": {START + 1}}}]\n')
    one_batch(log, folder)
    assert stored(folder) == expected(2)


@pytest.mark.parametrize(
    ("text", "choices", "problem"),
    [(rows([1, 2]), {"column": "tmp"}, "no column"), ("03/04/2025,1\n", {}, "ambiguous")],
)
def test_what_would_spoil_every_line_stops_it(text, choices, problem, folder, log):
    write(log, text)
    with pytest.raises(BLispError, match=problem):
        one_batch(log, folder, **choices)


def test_a_second_follower_of_one_file_is_refused_rather_than_store_it_twice(folder, log):
    with (
        pytest.raises(BLispError, match="another follower"),
        following(log, folder) as first,
        following(log, folder) as second,
    ):
        for number in range(1000):
            write(log, rows([number]))
            time.sleep(0.05)
            if first.done() or second.done():
                break
    assert stored(folder) == expected(len(stored(folder)))


def rotate(log, way):
    """As logrotate does."""
    for number in range(30, 0, -1):
        for old in log.parent.glob(f"{log.name}.{number}*"):
            if old.name in (f"{log.name}.{number}", f"{log.name}.{number}.gz"):
                old.rename(old.with_name(old.name.replace(f".{number}", f".{number + 1}")))
    first = log.with_name(f"{log.name}.1")
    if way == "copy":
        shutil.copy(log, first)
        os.truncate(log, 0)
    else:
        log.rename(first)
    if way == "compress":
        first.with_name(f"{first.name}.gz").write_bytes(gzip.compress(first.read_bytes()))
        first.unlink()
    write(log, "" if way == "headless" else HEADER)


@pytest.mark.parametrize("is_running", [False, True])
@pytest.mark.parametrize("way", ["rename", "copy", "compress", "headless"])
def test_no_line_is_lost_or_repeated_when_the_file_is_rotated(way, is_running, folder, log):
    def go_on():
        for start in (2, 4):
            write(log, rows([start, start + 1]))
            rotate(log, way)
        write(log, rows([6]))

    write(log, rows([0, 1]))
    one_batch(log, folder)
    if not is_running:
        go_on()
    with following(log, folder):
        if is_running:
            write(log, "\n")
            time.sleep(0.3)
            go_on()
        wait_for(folder, 7)
    one_batch(log, folder)
    assert stored(folder) == expected(7)


def test_a_file_that_is_replaced_by_a_longer_copy_is_not_stored_again(folder, log):
    write(log, rows([0]))
    with following(log, folder):
        wait_for(folder, 1)
        log.with_name("new").write_text(HEADER + rows([0, 1]))
        log.with_name("new").replace(log)
        assert wait_for(folder, 2) == expected(2)


def test_a_signed_batch_that_was_not_stored_is_sent_again(folder, log, monkeypatch):
    appender = OwnerKey.generate()
    with Device.open(folder) as device:
        device.change(Grant(appender.public, append=["temp"]), OWNER)
    write(log, rows([0]))
    one_batch(log, folder, key=appender)
    write(log, rows([1]))
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(Device, "append_signed", lambda *_, **__: 1 / 0)
        one_batch(log, folder, key=appender)
    for _ in range(2):
        one_batch(log, folder, key=appender)
    assert stored(folder) == expected(2)


def test_with_a_key_the_place_in_the_file_is_hidden():
    codec = Codec("name", OWNER)
    short, long = (codec.encode({"state": list(range(count))}) for count in (1, 100))
    assert len(short) == len(long) and codec.decode(short)["state"] == [0]
    for other in (Codec("name", None), Codec("name", OwnerKey.generate()), Codec("other", OWNER)):
        with pytest.raises(BLispError, match="another --key"):
            other.decode(short)


@pytest.mark.parametrize("seed", [1, 2])
def test_each_line_is_stored_once_however_the_follower_is_killed(seed, folder, log, tmp_path):
    chance = random.Random(seed)
    written = 0

    def write_some():
        nonlocal written
        count = chance.randrange(1, 300)
        text = rows(range(written, written + count))
        cut = chance.randrange(len(text))
        write(log, text[:cut])
        time.sleep(chance.uniform(0, 0.03))
        write(log, text[cut:])
        written += count
        if chance.random() < 0.15:
            rotate(log, chance.choice(["rename", "copy"]))

    for _ in range(6):
        with running(*command(log, folder), log=tmp_path / "errors"):
            write_some()
            wait_for(folder, written)
            for _ in range(chance.randrange(1, 25)):
                write_some()
    with running(*command(log, folder), log=tmp_path / "errors") as process:
        write_some()
        wait_until(lambda: stored(folder)[-1:] == expected(written)[-1:])
        process.terminate()
        assert process.wait() == 0
    assert stored(folder) == expected(written)
