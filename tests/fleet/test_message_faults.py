"""Whatever a broker and a series do, each message is stored once, or is counted with a reason."""

import json
import os
import re
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from support.devices.live import OWNER
from support.devices.logs import HeldDevice
from support.devices.simulated_broker import Session, drain, start

from baremetalisp import OwnerKey
from baremetalisp.fleet import filters, journal, storing, subscriptions
from baremetalisp.fleet.mqtt import Limits
from baremetalisp.fleet.payloads import PayloadReader
from baremetalisp.owner import Configure, Grant, Revoke

START = 1_700_000_000
TEMP = "t=temp,decimals=0"


@pytest.fixture
def make_held(tmp_path, monkeypatch):
    made = []
    yield lambda **settings: made.append(HeldDevice(tmp_path / "device", monkeypatch, **settings)) or made[0]
    made[0].device.close()


@pytest.fixture
def held(make_held):
    return make_held()


def timed(number):
    return json.dumps({"time": START + number, "value": number})


def test_a_backlog_above_the_capacity_is_stored_in_parts(make_held):
    held, session = make_held(capacity=100), Session()
    intake = start(held, session, TEMP)
    for number in range(350):
        session.publish("t", timed(number))
    session.publish("t", json.dumps([json.loads(timed(number)) for number in range(350, 600)]))
    drain(intake, session)
    assert held.values() == list(range(500, 600))
    assert (intake.tally.stored["temp"], intake.tally.dropped["temp"], intake.tally.left_out) == (
        600,
        500,
        {},
    )


def test_what_a_series_refuses_waits_across_a_restart_up_to_a_limit(held, monkeypatch, caplog):
    monkeypatch.setattr(storing, "MOST_WAITING", 30)
    session, appender = Session(window=10), OwnerKey.generate().public
    held.device.change(Grant(appender, append=["temp"]), OWNER)
    intake = start(held, session, TEMP, "u=other,decimals=0")
    for number in range(50):
        session.publish("t", timed(number + 777_000))
        session.publish("u", timed(number))
    drain(intake, session)
    assert held.values("other") == list(range(50))
    assert (intake.tally.waiting["temp"], intake.tally.left_out) == (30, {"refused": 20})
    assert 'series "temp" takes no readings' in caplog.text and "too many wait" in caplog.text
    assert b"777001" in (held.folder / journal.FILE).read_bytes()
    held.device.change(Revoke(holder=appender), OWNER)
    held.device.change(Configure(reopen=["temp"]), OWNER)
    drain(start(held, session, TEMP), session)
    assert held.values() == list(range(777_000, 777_030))
    assert b"777001" not in (held.folder / journal.FILE).read_bytes()


@pytest.mark.parametrize("is_constant", [False, True])
@pytest.mark.parametrize(("minutes", "restarts"), [(5, False), (5, True), (30, True), (60, True)])
def test_the_hour_that_the_clocks_repeat_is_stored_twice_over(held, is_constant, minutes, restarts):
    session, subscription = Session(), f"{TEMP},zone=Europe/Berlin"
    intake = start(held, session, subscription)
    moments = [datetime(2025, 10, 25, 23, tzinfo=UTC) + timedelta(minutes=n) for n in range(0, 240, minutes)]
    for number, moment in enumerate(moments):
        local = f"{moment.astimezone(ZoneInfo('Europe/Berlin')):%Y-%m-%dT%H:%M:%S}"
        payload = json.dumps({"Time": local, "value": 0 if is_constant else number})
        for _ in range(2 if minutes == 5 else 1):  # A sensor sends again what it has no answer to.
            session.publish("t", payload)
        session.loses_acknowledgements = restarts
        intake.gather(session, 0)
        intake.store(session)
        intake = start(held, session, subscription) if restarts else intake
        drain(intake, session)
    assert [moment for moment, _ in held.readings()] == [each.timestamp() for each in moments]


def test_a_repeated_message_is_counted_and_logged(held, caplog):
    session = Session()
    intake = start(held, session, TEMP)
    for number in (1, 2, 1):
        session.publish("t", timed(number))
    assert drain(intake, session).tally.left_out == {"repeat": 1}
    assert held.values() == [1, 2] and "it has come before" in caplog.text


@pytest.mark.parametrize("has_identifiers", [False, True])
def test_filters_that_overlap_store_each_message_once(held, has_identifiers):
    session = Session(limits=Limits(identifiers=has_identifiers))
    given = ["a/+=temp,decimals=0", "+/b=temp,decimals=0", "a/b=other,decimals=0"]

    def publish():
        for topic in ("a/b", "a/b", "a/c", "c/c"):
            session.publish(topic, 7)

    intake = start(held, session, *given)
    publish()
    drain(intake, session)
    assert (held.values(), held.values("other"), intake.tally.left_out) == ([7] * 3, [7] * 2, {})
    publish()
    drain(start(held, session, given[0]), session)
    assert list(session.filters) == ["a/+"] and held.values() == [7] * 6


def test_messages_that_no_subscription_takes_wait_up_to_a_limit_which_ends_the_filter(held, monkeypatch):
    monkeypatch.setattr(subscriptions, "MOST_WAITING", 3)
    session = Session()
    start(held, session, TEMP)
    for number in range(5):
        session.publish("t", number)
    assert drain(start(held, session), session).tally.left_out == {"unclaimed": 2}
    start(held, session)
    assert session.filters == {}
    for _ in range(2):
        drain(start(held, session, TEMP), session)
    assert held.values() == [0, 1, 2]


def test_a_filter_that_release_2_left_in_the_session_doubles_nothing(held):
    session = Session()
    session.connect()
    session.filters["#"] = None
    intake = start(held, session, TEMP)
    for _ in range(3):
        session.publish("t", 7)
    drain(intake, session)
    assert held.values() == [7] * 3


@pytest.mark.parametrize("has_identifiers", [False, True])
def test_a_broker_may_deliver_a_dot_as_a_slash(held, has_identifiers):
    session = Session(
        limits=Limits(identifiers=has_identifiers), rewrite=lambda topic: topic.replace(".", "/")
    )
    intake = start(held, session, "shed.1/+=temp,decimals=0")
    session.publish("shed.1/x", 7)
    drain(intake, session)
    assert held.values() == [7]


def test_a_broker_that_reuses_packet_numbers_loses_no_equal_reading(held):
    session = Session(reuses_numbers=True)
    intake = start(held, session, TEMP)
    for _ in range(3):
        session.publish("t", 7)
        drain(intake, session)
    session.publish("t", 7)
    intake.gather(session, 0)
    drain(start(held, session, TEMP), session)
    assert held.values() == [7] * 4


def test_a_shortened_session_and_a_lost_one_are_logged(held, caplog):
    session = Session(limits=Limits(session_seconds=3600))
    assert start(held, session, TEMP).tally.left_out == {}
    assert "keeps our session for only 3600 s" in caplog.text
    assert start(held, session, TEMP).tally.left_out == {}
    session.expire()
    assert start(held, session, TEMP).tally.left_out == {"gap": 1}
    assert "no longer has our session" in caplog.text


def test_a_message_that_breaks_its_reader_stops_no_other(held, monkeypatch, caplog):
    session, read = Session(), PayloadReader.read

    def read_or_fail(reader, payload):
        if payload == b"huge":
            raise MemoryError
        return read(reader, payload)

    monkeypatch.setattr(PayloadReader, "read", read_or_fail)
    intake = start(held, session, TEMP)
    for payload in (1, "huge", "null", 10**30, 2):
        session.publish("t", payload)
    assert drain(intake, session).tally.left_out == {"bad": 2, "empty": 1}
    assert held.values() == [1, 2] and "MemoryError" in caplog.text


def test_a_damaged_journal_is_moved_aside(held, caplog):
    (held.folder / journal.FILE).write_bytes(b"not a database" * 100)
    session = Session()
    intake = start(held, session, TEMP)
    session.publish("t", 7)
    drain(intake, session)
    assert held.values() == [7] and "messages.db.damaged" in caplog.text


def test_a_time_over_a_year_off_is_left_out_even_after_a_restart(held, caplog):
    session, now, decade = Session(), int(time.time()) - START, 3650 * 86_400
    intake = start(held, session, TEMP)
    session.publish("t", timed(-decade))
    drain(intake, session)
    for number in (now + decade, -decade + 1, now):
        session.publish("t", timed(number))
    assert drain(start(held, session, TEMP), session).tally.left_out == {"wrong-clock": 1}
    assert held.values() == [-decade, -decade + 1, now] and "over a year" in caplog.text


def test_switches_are_stored_as_1_and_0_but_not_among_measurements(held):
    session = Session()
    intake = start(held, session, "relay=relay", TEMP)
    for topic, payload in [("relay", "ON"), ("relay", "off"), ("t", 21), ("t", "off")]:
        session.publish(topic, payload)
    assert drain(intake, session).tally.left_out == {"bad": 1}
    assert (held.values("relay"), held.values()) == ([1, 0], [21])


def bytes_written():
    return int(re.search(r"wchar: (\d+)", Path("/proc/self/io").read_text())[1])


def test_a_minute_of_200_series_writes_little_to_the_journal(tmp_path):
    written, messages = journal.Journal(tmp_path), 200 * 12
    written.load(0)
    for minute in range(150):
        if minute == 50:  # by when old batches are being forgotten
            before = bytes_written()
        marks = journal.Marks(
            [os.urandom(8) for _ in range(messages)],
            {number.to_bytes(2): os.urandom(6) for number in range(messages)},
            {
                f'["s{n}", "ENERGY.Power", "tele/plug{n}/SENSOR"]': [minute * 10**17, 5 * 10**9, False]
                for n in range(200)
            },
        )
        written.write(minute, marks, [], [], needs_commit=True)
    per_day = (bytes_written() - before) // 100 * 1440
    print(f"{per_day / 1e6:.0f} MB a day")
    assert per_day < 250e6


def test_old_batches_are_forgotten_but_not_their_clocks(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "REMEMBERED_MESSAGES", 30)
    written = journal.Journal(tmp_path)
    written.load(0)
    for number in range(10):
        marks = journal.Marks(
            [bytes([number, each] * 4) for each in range(10)], memos={f"clock {number}": number}
        )
        assert written.write(number, marks, [], [], needs_commit=True) == number + 1
    loaded = journal.Journal(tmp_path).load(9)  # The store did not take the last.
    assert [each.digests[0][0] for each in loaded if each.digests] == [7, 8]
    assert [value for each in loaded for value in each.memos.values()] == list(range(9))


@pytest.mark.parametrize(
    ("given", "merged"),
    [
        (["a/b", "a/c"], ["a/b", "a/c"]),
        (["a", "a/#", "b"], ["b", "a/#"]),
        (["a/+", "+/b", "c/d"], ["+/+"]),
        (["#", "$SYS/x"], ["#", "$SYS/x"]),
    ],
)
def test_filters_are_merged_only_where_they_overlap(given, merged):
    assert filters.without_overlaps(given) == merged
