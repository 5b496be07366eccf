"""An agent that stores sensors' messages and makes reports, and the owner who watches for those."""

import json
import random
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from paho.mqtt import client as mqtt
from support.commands import blisp
from support.devices.live import OWNER, new_device, running, stored, wait_for

from baremetalisp import Device, OwnerKey
from baremetalisp.errors import BLispError
from baremetalisp.fleet import Agent, Fleet, topics
from baremetalisp.fleet.reports import Stamp
from baremetalisp.fleet.watching import History
from baremetalisp.owner import Configure, Grant, Revoke, sign_job
from benchmarks.broker import PATIENCE, Mosquitto, free_port, wait_until

START = 1_700_000_000
COUNT = '(fold-readings "temp" (lambda (time value count) (+ count 1)) 0)'


def enrolled_device(root, **settings):
    folder = new_device(root / "shed", **settings)
    (root / "enrolled").mkdir()
    shutil.copy(folder / "device.pub", root / "enrolled" / "shed.pub")
    OWNER.save(root / "owner.key")
    return folder


@pytest.fixture
def folder(tmp_path):
    return enrolled_device(tmp_path)


@contextmanager
def serving(folder, broker, is_online=True, **settings):
    agent, online = Agent(folder, broker.url, **settings), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        ended = pool.submit(agent.run, online.set)
        try:
            wait_until(lambda: not is_online or online.is_set() or ended.done())
            yield agent
        finally:
            agent.stop()
        ended.result()


def message(number):
    return json.dumps({"time": START + number, "temp": number})


def watch(root, broker, *options):
    fleet = ["--devices", root / "enrolled", "--key", root / "owner.key", "--broker", broker.url]
    return blisp(
        "fleet", "watch", *fleet, *options, *([] if "--timeout" in options else ["--timeout", PATIENCE])
    )


def test_messages_are_stored_and_a_bad_or_repeated_one_is_not(folder, broker, tap, caplog):
    subscriptions = ["home/+/climate=temp,decimals=1", "home/+/climate=rh,zone=Europe/Berlin", "bare=power"]
    first = '{"Time": "2025-02-17T11:00:00", "temp": 20.25, "rh": 40}'
    with serving(folder, broker, subscriptions=subscriptions):
        before = time.time()
        for payload in (first, "OPEN", first, first.replace("20.25", "21")):
            tap.publish("home/shed/climate", payload)
        for _ in range(2):
            tap.publish("bare", "41.5")
        power = wait_for(folder, 2, "power")
    assert all(before - 1 <= moment <= time.time() and value == 41_500 for moment, value in power)
    assert stored(folder) == [(1739790000, 202), (1739790000, 210)]
    assert stored(folder, "rh") == [(1739786400, 40_000)] * 2
    assert '"OPEN", which is not a number' in caplog.text and "are rounded" in caplog.text


def test_a_message_that_a_full_store_refuses_is_stored_later(folder, broker, tap, caplog, monkeypatch):
    with monkeypatch.context() as patched, serving(folder, broker, subscriptions=["t=temp,decimals=0"]):
        patched.setattr("baremetalisp.host.appending.Appending.commit", refuse_to_commit)
        tap.publish("t", message(0))
        wait_until(lambda: "cannot store 1 messages yet" in caplog.text)
        assert Fleet(folder.parent / "enrolled", broker.url, OWNER).run("(+ 1 2)", timeout=PATIENCE).results
    with serving(folder, broker, subscriptions=["t=temp,decimals=0"]):
        assert wait_for(folder, 1) == [(START, 0)]


def test_a_series_that_refuses_holds_up_neither_the_others_nor_the_owner(folder, broker, tap):
    appender = OwnerKey.generate().public
    with Device.open(folder) as device:
        device.change(Grant(appender, append=["closed"]), OWNER)
    fleet = Fleet(folder.parent / "enrolled", broker.url, OWNER)
    with serving(folder, broker, subscriptions=["c=closed,field=temp,decimals=0", "t=temp,decimals=0"]):
        for number in range(1100):
            tap.publish("c", message(number))
        tap.publish("t", message(0))
        assert wait_for(folder, 1) == [(START, 0)]
        for change in (Revoke(holder=appender), Configure(reopen=["closed"])):
            assert fleet.change(change, timeout=PATIENCE).errors == {}
        assert wait_for(folder, 1100, "closed") == [(START + number, number) for number in range(1100)]


def test_overlapping_removed_and_shared_filters_store_each_message_once(folder, broker, tap):
    def publish_and_count(count):
        for topic in ("a/b", "a/b", "x"):
            tap.publish(topic, "7")
        wait_for(folder, count, "shared")
        return len(stored(folder)), len(stored(folder, "shared"))

    with serving(folder, broker, subscriptions=["a/+=temp", "+/b=temp", "$share/g/x=shared"]):
        assert publish_and_count(1) == (2, 1)
    tap.publish("a/b", "7")
    with serving(folder, broker, subscriptions=["a/+=temp", "$share/g/x=shared"]):
        assert publish_and_count(2) == (5, 2)


def test_a_run_without_subscriptions_keeps_the_queue_for_a_later_one(folder, broker, tap):
    with serving(folder, broker, subscriptions=["t=temp,decimals=0"]):
        pass
    for number in range(50):
        tap.publish("t", number)
    with serving(folder, broker):
        tap.publish("t", 50)
        assert Fleet(folder.parent / "enrolled", broker.url, OWNER).run("1", timeout=PATIENCE).results
    with serving(folder, broker, subscriptions=["t=temp,decimals=0"]):
        assert [value for _, value in wait_for(folder, 51)] == list(range(51))


def test_messages_with_no_time_are_stored_once_though_their_acknowledgements_are_lost(
    folder, broker, tap, monkeypatch
):
    with monkeypatch.context() as patched, serving(folder, broker, subscriptions=["t=temp"]):
        patched.setattr("baremetalisp.fleet.mqtt.Link.acknowledge", lambda link, message: None)
        for _ in range(3):
            tap.publish("t", "7")
        wait_for(folder, 3)
    with serving(folder, broker, subscriptions=["t=temp"]) as agent:
        tap.publish("t", "7")
        wait_until(lambda: agent.tally.stored["temp"])
    assert (len(stored(folder)), agent.tally.left_out) == (4, {"repeat": 3})


def test_a_broker_that_has_forgotten_the_session_is_noticed(folder, broker, caplog):
    with serving(folder, broker, subscriptions=["t=temp"]) as agent:
        broker.stop()
        broker.start()
        wait_until(lambda: "no longer has our session" in caplog.text)
    assert agent.tally.left_out == {"gap": 1}


def test_gathered_readings_are_committed_before_a_job_and_at_the_end(folder, broker, tap, tmp_path):
    options = ["--broker", broker.url, "--subscribe", "t=temp,decimals=0", "--commit-every", "1h"]
    fleet = Fleet(folder.parent / "enrolled", broker.url, OWNER)
    with running("agent", "--device", folder, *options, log=tmp_path / "errors") as agent:
        tap.seen("presence")
        for number in range(3):
            tap.publish("t", message(number))
            assert stored(folder) == []
        assert fleet.run(COUNT, timeout=PATIENCE).results["shed"].value == 3
        tap.publish("t", message(3))
        tap.publish("t", "garbage")
        wait_until(lambda: "garbage" in (tmp_path / "errors").read_text())
        agent.terminate()
        assert agent.wait() == 143
    assert len(stored(folder)) == 4
    assert "readings stored: 4; left out as bad: 1" in (tmp_path / "errors").read_text()


def refuse_to_commit(batch):
    """As a full store does, which lets only a commit with no readings pass."""
    if batch._bookmarks:
        batch.cancel()
        raise BLispError("storage", "the store is full")


def lasting_broker(folder):
    """One that saves its sessions when it is told to end."""
    port = free_port()
    settings = [
        f"listener {port} 127.0.0.1",
        "allow_anonymous true",
        "set_tcp_nodelay true",
        "persistence true",
    ]
    broker = Mosquitto(
        folder, "\n".join([*settings, f"persistence_location {folder}/", "max_queued_messages 0"])
    )
    broker.port, broker.url = port, f"mqtt://127.0.0.1:{port}"
    return broker


@pytest.mark.parametrize("seed", [1, 2])
def test_messages_survive_killed_agents_and_restarted_brokers(seed, folder, tmp_path):
    chance, errors = random.Random(seed), tmp_path / "errors"
    sent = []
    with lasting_broker(tmp_path) as broker:
        sensor = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, client_id="sensor", clean_session=False)
        sensor.reconnect_delay_set(0.1, 0.1)
        sensor.connect("127.0.0.1", broker.port)
        sensor.loop_start()
        subscriptions = ["--subscribe", "timed=temp,decimals=0", "--subscribe", "bare=bare,decimals=0"]
        command = ["agent", "--device", folder, "--broker", broker.url, *subscriptions]

        def publish_some():
            for _ in range(chance.randrange(1, 60)):
                sensor.publish("bare", len(sent), qos=1)
                sent.append(sensor.publish("timed", message(len(sent)), qos=1))
                time.sleep(chance.uniform(0, 0.004))

        def all_stored():
            return len({*stored(folder)}) == len({value for _, value in stored(folder, "bare")}) == len(sent)

        for round_number in range(5):
            with running(*command, log=errors):
                wait_until(lambda: "serving" in errors.read_text())
                publish_some()
                wait_until(all_stored)
                publish_some()
                if round_number % 2 == seed % 2:
                    broker._process.terminate()  # which lets it save its sessions
                    broker._process.wait()
                    publish_some()
                    broker.start()
                    publish_some()
            publish_some()
        with running(*command, log=errors):
            wait_until(all_stored)
            publish_some()
            wait_until(all_stored)
        sensor.loop_stop()
    assert sorted(stored(folder)) == [(START + number, number) for number in range(len(sent))]
    assert {value for _, value in stored(folder, "bare")} == set(range(len(sent)))


RUNAWAY = "(export spin (n) (Pure (-> (Int) Int)) (spin (+ n 1)))"


@pytest.mark.parametrize("is_command", [False, True])
def test_a_runaway_job_is_stopped_and_the_next_is_answered(is_command, tmp_path, broker, tap):
    folder = enrolled_device(tmp_path, api=RUNAWAY)
    fleet = Fleet(tmp_path / "enrolled", broker.url, OWNER)
    command = ["agent", "--device", folder, "--broker", broker.url, "--time-limit", "2s"]
    with running(*command, log=tmp_path / "errors") if is_command else serving(folder, broker, time_limit=2):
        tap.seen("presence")
        topic = topics.request(Agent(folder, broker.url).device_id, topics.JOB, "00" * 8)
        tap.publish(topic, sign_job("(spin 0)", OWNER, fuel=10**12))
        assert b"time limit of 2 s" in tap.seen("refusal")[1]
        assert fleet.run("(+ 1 2)", timeout=PATIENCE).results["shed"].value == 3


def test_reports_made_while_the_broker_is_away_arrive_later(folder, tmp_path):
    broker = Mosquitto(tmp_path)
    with Device.open(folder) as device:
        device.append("temp", [(0, 1)])
    with serving(folder, broker, is_online=False, reports={"count": sign_job(COUNT, OWNER)}, every=0.3):
        wait_until(lambda: len(list(folder.glob("reports/*.result"))) >= 2)
    with broker, serving(folder, broker):
        wait_until(lambda: not list(folder.glob("reports/*.result")))
        records = watch(tmp_path, broker, "--count", "2", "--json").records
    assert [
        (each["device"], each["report"], each["number"], each["text"], each["status"]) for each in records
    ] == [
        ("shed", "count", 1, "1", "fresh"),
        ("shed", "count", 2, "1", "stale"),
    ]


def test_watch_names_repeated_and_rolled_back_reports_and_ignores_forged_ones(folder, tmp_path, broker, tap):
    job, table = sign_job(f'[{COUNT} "=1+1"]', OWNER), tmp_path / "reports.csv"

    def report(number, append=False, job=job):
        with Device.open(folder) as device:
            if append:
                device.append("temp", [(0, 1)])
            return device.submit(job, stamp=Stamp("daily", number, number * 86_400_000).encode())

    first = report(1, append=True)
    shutil.copy(folder / "flash.img", tmp_path / "backup")
    second = report(2, append=True)
    shutil.copy(tmp_path / "backup", folder / "flash.img")
    (tmp_path / "daily.job").write_bytes(job)
    topic = topics.answer(Agent(folder, broker.url).device_id, topics.REPORT, "daily/0")
    options = ["--csv", table, "--columns", "count,label", "--job", tmp_path / "daily.job", "--json"]
    # A first run leaves a session, in which the broker keeps reports for the next.
    wait_until(lambda: "watching" in watch(tmp_path, broker, *options, "--timeout", "0.5").err)
    for result in (first, second):
        tap.publish(topic, result)
    assert [each["status"] for each in watch(tmp_path, broker, *options, "--count", "2").records] == [
        "fresh"
    ] * 2
    for result in (
        first[:-1] + bytes([first[-1] ^ 1]),
        report(3, job=sign_job("1", OWNER)),
        second,
        report(4),
    ):
        tap.publish(topic, result)
    later = watch(tmp_path, broker, *options, "--count", "2")
    assert [(each["status"], each["missed"]) for each in later.records] == [
        ("repeated", 0),
        ("rolled-back", 1),
    ]
    assert later.err.count("ignored a report") == 2
    rows = [line.split(",") for line in table.read_text().splitlines()]
    assert [row[4:] for row in rows] == [
        ["status", "count", "label"],
        ["fresh", "1", "'=1+1"],
        ["fresh", "2", "'=1+1"],
        ["rolled-back", "1", "'=1+1"],
    ]


def test_a_late_report_is_stale_and_a_rollback_shows_in_any_report(tmp_path):
    history = History(tmp_path / "state")
    reports = [("a", 2, 20, 7), ("a", 1, 10, 5), ("b", 1, 15, 6), ("b", 2, 30, 6), ("a", 3, 40, 8)]
    statuses = [history.judge("shed", Stamp(*report[:3]), report[3])[0] for report in reports]
    assert statuses == ["fresh", "stale", "fresh", "rolled-back", "fresh"]
