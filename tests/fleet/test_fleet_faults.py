"""The broker loses, repeats and invents messages, and agents die."""

import fcntl
import socket

import pytest
from support.commands import spawn
from support.devices.tap import Tap

from baremetalisp import Device, DevicePublicKey, OwnerKey
from baremetalisp.fleet import Broker, Fleet, topics
from baremetalisp.fleet.mqtt import Link, LinkDown
from baremetalisp.host import folder as device_folder
from baremetalisp.owner import open_result, sign_job
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES
from benchmarks.broker import PATIENCE, SUM, enrol, serving, wait_until

REQUEST_ID = "ab" * 16


@pytest.fixture
def folder(tmp_path, owner):
    return enrol(tmp_path, "one", owner, [1, 2, 3])


@pytest.fixture
def key(folder):
    return DevicePublicKey.load(folder / "device.pub")


@pytest.fixture
def fleet(tmp_path, owner, broker, folder):
    return Fleet(tmp_path / "enrolled", broker.url, owner)


def values(run):
    assert run.errors == {}
    return {name: result.value for name, result in run.results.items()}


def answer_topic(request_topic, kind=topics.REPLY):
    return request_topic.replace("/in/job/", f"/out/{kind}/")


def is_held(folder):
    with (folder / "flash.img").open("rb") as flash:
        try:
            fcntl.flock(flash, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def test_agent_that_starts_after_the_question_still_answers(fleet, folder, broker, tap, meanwhile):
    asking = meanwhile(fleet.run, SUM, timeout=PATIENCE)
    tap.seen("/in/job/")
    with serving([folder], broker.url):
        assert values(asking.result()) == {"one": 6}


def test_job_sent_while_the_agent_was_away_runs_when_it_is_back(
    fleet, folder, broker, tap, meanwhile, owner, key
):
    with serving([folder], broker.url):
        pass
    job = sign_job(SUM, owner, device=key)
    tap.publish(topics.request(key.raw.hex(), topics.JOB, REQUEST_ID), job)
    with serving([folder], broker.url):
        assert open_result(tap.seen("/reply/")[1], owner, key, job=job).answers[0].text == "6"


def test_nothing_is_lost_or_counted_twice_when_the_broker_restarts(
    tmp_path, owner, folder, broker, meanwhile
):
    slow = enrol(tmp_path, "slow", owner, [100])
    fleet = Fleet(tmp_path / "enrolled", broker.url, owner)
    answered = []
    with serving([folder, slow], broker.url):
        with Device.open(slow):
            asking = meanwhile(fleet.run, SUM, combine="+", timeout=PATIENCE, progress=answered.append)
            wait_until(lambda: answered)
            broker.stop()
        broker.start()
        run = asking.result()
    assert (answered, run.combined.value) == (["one", "slow"], 106)


def test_job_runs_again_after_its_agent_is_killed_in_the_middle(tmp_path, owner, broker, tap):
    folder = enrol(tmp_path, "one", owner, [1], backend="python")
    key = DevicePublicKey.load(folder / "device.pub")
    spin = "(defun spin (n) (Pure (-> (Int) Int)) (if (= n 0) 7 (spin (- n 1)))) (spin 100000)"
    job = sign_job(spin, owner, device=key)
    with spawn("agent", "--device", folder, "--broker", broker.url) as agent:
        try:
            tap.seen("/presence")
            tap.publish(topics.request(key.raw.hex(), topics.JOB, REQUEST_ID), job)
            wait_until(lambda: is_held(folder))
        finally:
            agent.kill()
    with serving([folder], broker.url):
        assert open_result(tap.seen("/reply/")[1], owner, key, job=job).answers[0].text == "7"


def test_repeated_change_takes_effect_once_and_gets_its_true_answer(fleet, folder, broker, tap, owner, key):
    def repeat(topic, job):
        replies = sum(seen == answer_topic(topic) for seen, _ in tap.messages)
        tap.publish(topic, job)
        opened = open_result(tap.seen(answer_topic(topic), replies + 1)[1], owner, key, job=job)
        return [answer.text for answer in opened.answers], opened.error

    with serving([folder], broker.url):
        fleet.run('(capacity "temp") (set-capacity "temp" 50)', timeout=PATIENCE)
        first = tap.seen("/in/job/")
        fleet.run('(capacity "temp") (set-capacity "temp" 60)', timeout=PATIENCE)
        second = wait_until(lambda: [m for m in tap.messages if "/in/job/" in m[0] and m != first])[0]
        assert repeat(*first) == (["1000000", "[]"], None)
    # A new agent remembers nothing, but the device keeps the reply to its last change.
    with serving([folder], broker.url):
        assert repeat(*second) == (["50", "[]"], None)
        assert values(fleet.run('(capacity "temp")', timeout=PATIENCE)) == {"one": 60}


def test_reply_delivered_twice_is_counted_once(tmp_path, owner, folder, broker, tap, meanwhile):
    late = enrol(tmp_path, "late", owner, [100])
    fleet = Fleet(tmp_path / "enrolled", broker.url, owner)
    answered = []
    with serving([folder], broker.url):
        asking = meanwhile(fleet.run, SUM, combine="+", timeout=PATIENCE, progress=answered.append)
        tap.publish(*tap.seen("/reply/"))
        with serving([late], broker.url):
            assert (asking.result().combined.value, answered) == (106, ["one", "late"])


def test_collector_ignores_and_logs_false_replies(
    tmp_path, fleet, folder, broker, tap, meanwhile, owner, caplog
):
    with Device.open(folder) as device:
        stale = device.submit(sign_job("999", owner))
    with Device.start(owner=owner.public) as impostor:
        forged = impostor.submit(sign_job("999", owner))
    asking = meanwhile(fleet.run, SUM, timeout=PATIENCE)
    request, _ = tap.seen("/in/job/")
    for payload in (stale, forged, b"", b"\xff" * 99, bytes(MAX_MESSAGE_BYTES + 1), bytes(5_000_000)):
        tap.publish(answer_topic(request), payload)
    for payload in (
        b'{"error": "denied", "message": "go away"}',
        b"[" * 100_000,
        b'{"error": "x", "message": ""}',
    ):
        tap.publish(answer_topic(request, topics.REFUSAL), payload)
    tap.publish(topics.answer("stranger", topics.REPLY, request.rpartition("/")[2]), stale)
    with serving([folder], broker.url):
        assert values(asking.result()) == {"one": 6}
    assert caplog.text.count("ignored a reply from one") == 4
    assert caplog.text.count("it is malformed") == 2
    for complaint in ("answers a different job", "too large", "go away", "no such device"):
        assert complaint in caplog.text


@pytest.mark.parametrize(
    ("kind", "payload", "error"),
    [
        (topics.REPLY, b"junk", "verification"),
        (topics.REFUSAL, b'{"error": "storage", "message": "m"}', "storage"),
    ],
)
def test_device_with_no_true_reply_is_reported_by_what_was_heard(
    fleet, tap, meanwhile, clock, caplog, kind, payload, error
):
    asking = meanwhile(fleet.run, SUM, timeout=PATIENCE)
    tap.publish(answer_topic(tap.seen("/in/job/")[0], kind), payload)
    wait_until(lambda: caplog.records)
    clock.skip(PATIENCE)
    assert asking.result().errors["one"].kind == error


def test_lost_request_is_sent_again(fleet, tap, meanwhile, clock):
    asking = meanwhile(fleet.run, SUM, timeout=PATIENCE)
    first = tap.seen("/in/job/")
    clock.skip(10)
    assert tap.seen("/in/job/", times=2) == first
    clock.skip(PATIENCE)
    assert asking.result().errors["one"].kind == "device"


def test_agent_ignores_and_logs_false_requests(fleet, folder, broker, tap, key, caplog):
    job_topic = topics.request(key.raw.hex(), topics.JOB, REQUEST_ID)
    with serving([folder], broker.url):
        strangers = sign_job('(set-capacity "temp" 1)', OwnerKey.generate(), device=key)
        for payload in (strangers, b"", b"\xd2\x84junk", bytes(MAX_MESSAGE_BYTES + 1), bytes(5_000_000)):
            tap.publish(job_topic, payload)
        tap.publish(job_topic.replace(REQUEST_ID, "not-hex"), b"")
        tap.publish(job_topic.replace("job", "reboot"), b"")
        assert values(fleet.run(SUM, timeout=PATIENCE)) == {"one": 6}
    assert caplog.text.count(f"refused job {REQUEST_ID}") == 3
    assert caplog.text.count("no request's topic") == 2
    assert "too large" in caplog.text


def test_agent_waits_for_a_device_that_stays_busy(fleet, folder, broker, meanwhile, monkeypatch, caplog):
    monkeypatch.setattr(device_folder, "LOCK_WAIT_SECONDS", 0.05)
    with serving([folder], broker.url):
        with Device.open(folder) as device:
            asking = meanwhile(fleet.run, SUM, timeout=PATIENCE)
            wait_until(lambda: "waiting for the device" in caplog.text)
            device.append("temp", [(9, 10)])
        assert values(asking.result()) == {"one": 16}


def test_agent_waits_for_a_broker_that_is_not_up_yet(folder, broker, caplog):
    broker.stop()
    with spawn("agent", "--device", folder, "--broker", broker.url) as agent:
        try:
            assert "trying again" in agent.stderr.readline()
            broker.start()
            with Tap(broker) as tap:
                assert tap.seen("/presence")[1] == b"online"
        finally:
            agent.kill()


def test_malformed_packet_from_the_broker_takes_the_link_down(meanwhile):
    connected, topic_that_is_not_utf8 = b"\x20\x03\x00\x00\x00", b"\x30\x04\x00\x01\xff\x00"

    def pretend():
        connection, _ = server.accept()
        connection.recv(1024)
        connection.sendall(connected + topic_that_is_not_utf8)
        return connection

    with socket.create_server(("127.0.0.1", 0)) as server:
        pretending = meanwhile(pretend)
        with (
            Link(Broker(f"mqtt://127.0.0.1:{server.getsockname()[1]}"), patience=PATIENCE) as link,
            pretending.result(),
            pytest.raises(LinkDown, match="does not speak MQTT"),
        ):
            link.receive(PATIENCE)
