"""Brokers that allow less than Mosquitto does by default, and agents that share an id."""

import logging
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.commands import blisp
from support.devices.tap import Tap

from baremetalisp.fleet import Agent, Fleet, mqtt
from baremetalisp.fleet.refusals import decode_refusal
from benchmarks.broker import PATIENCE, SUM, Mosquitto, enrol, free_port, serving, wait_until


@pytest.fixture
def folder(tmp_path, owner):
    return enrol(tmp_path, "one", owner, [1, 2, 3])


def limited(tmp_path, settings):
    port = free_port()
    broker = Mosquitto(tmp_path, f"listener {port} 127.0.0.1\nallow_anonymous true\n{settings}")
    broker.port, broker.url = port, f"mqtt://127.0.0.1:{port}"
    return broker


def refusal_of_a_large_reply(tmp_path, owner, folder, settings):
    """The refusal, once a later job has shown that the agent still serves."""
    with limited(tmp_path, settings) as broker, Tap(broker) as tap, serving([folder], broker.url):
        fleet = Fleet(tmp_path / "enrolled", broker.url, owner)
        fleet.run(SUM, reply_size=200_000, timeout=0.5)
        refusal = decode_refusal(tap.seen("/refusal/")[1])
        assert fleet.run(SUM, timeout=PATIENCE).results["one"].value == 6
    return refusal


def test_reply_above_the_packet_size_becomes_a_refusal_that_names_it(tmp_path, owner, folder, caplog):
    refusal = refusal_of_a_large_reply(tmp_path, owner, folder, "max_packet_size 131072")
    assert refusal.kind == "size"
    assert "Maximum Packet Size of 131072 bytes" in refusal.message
    assert "--reply-size" in refusal.hint
    assert "no link" not in caplog.text


def test_reply_that_the_broker_rejects_becomes_a_refusal(tmp_path, owner, folder):
    refusal = refusal_of_a_large_reply(tmp_path, owner, folder, "message_size_limit 131072")
    assert "the job ran, but its reply cannot be sent" in refusal.message


def test_broker_that_hangs_up_on_a_size_that_it_never_named_is_not_tried_for_ever(
    tmp_path, owner, folder, monkeypatch
):
    on_connect = mqtt.Link._on_connect
    monkeypatch.setattr(mqtt.Link, "_on_connect", lambda link, reason, told: on_connect(link, reason, None))
    refusal = refusal_of_a_large_reply(tmp_path, owner, folder, "max_packet_size 131072")
    assert "hung up each time" in refusal.message


def test_request_above_the_packet_size_is_an_error_at_once(tmp_path, owner, folder):
    with limited(tmp_path, "max_packet_size 2000") as broker:
        run = Fleet(tmp_path / "enrolled", broker.url, owner).run(SUM + " " * 3000, timeout=PATIENCE)
    assert run.errors["one"].kind == "size"
    assert "2000 bytes" in run.errors["one"].message


@pytest.mark.parametrize(
    "settings",
    ["retain_available false", "max_qos 0", "retain_available false\nmax_qos 0", "max_inflight_messages 1"],
)
def test_fleet_works_on_a_broker_that_allows_less(tmp_path, owner, folder, settings, caplog):
    with limited(tmp_path, settings) as broker, serving([folder], broker.url):
        run = Fleet(tmp_path / "enrolled", broker.url, owner).run(SUM, timeout=PATIENCE)
    assert run.results["one"].value == 6
    assert "no link" not in caplog.text


def test_two_agents_with_one_id_say_so_and_back_off(folder, broker, caplog):
    agents = [Agent(folder, broker.url) for _ in range(2)]
    with ThreadPoolExecutor() as pool, caplog.at_level(logging.WARNING):
        try:
            for agent in agents:
                pool.submit(agent.run)
            wait_until(lambda: "another agent" in caplog.text)
            wait_until(lambda: any("no link" in each.msg and each.args[-1] > 0.5 for each in caplog.records))
        finally:
            for agent in agents:
                agent.stop()
    assert agents[0].device_id in caplog.text


def test_collector_can_name_itself(tmp_path, owner, folder):
    def status(*arguments):
        common = ["--devices", tmp_path / "enrolled", "--broker", broker.url, "--timeout", PATIENCE]
        return blisp("fleet", "status", *common, *arguments)

    with limited(tmp_path, "allow_zero_length_clientid false") as broker, serving([folder], broker.url):
        refused = status()
        assert refused.status == 3
        assert "--client-id" in refused.err
        assert status("--client-id", "head-office").status == 0


def test_expired_job_never_reaches_an_agent_that_was_away(tmp_path, owner, folder, broker, tap):
    with serving([folder], broker.url):
        pass
    fleet = Fleet(tmp_path / "enrolled", broker.url, owner)
    assert fleet.run('(drop-series "temp")', expire=1, timeout=3).results == {}
    tap.seen("/in/job/")
    with serving([folder], broker.url):
        assert fleet.run(SUM, timeout=PATIENCE).results["one"].value == 6
