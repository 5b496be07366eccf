import json
import tracemalloc

import pytest

from baremetalisp.errors import BLispError
from baremetalisp.fleet.payloads import PayloadReader, Subscription
from baremetalisp.tables.cells import BadCell
from baremetalisp.tables.notes import Notes

TEN = 1739786400 * 10**9
TWO = [(TEN, (1, 0)), (TEN + 10**9, (2, 0))]
ZIGBEE = '{"battery":97,"humidity":48.2,"last_seen":"2025-02-17T11:00:00+01:00","temperature":21.37}'
TASMOTA = '{"Time":"2025-02-17T10:00:00","ENERGY":{"Total":3.185,"Power":41,"Voltage":[231,229]}}'
SENML = '[{"bn":"urn:dev:1:","bt":1739786400,"n":"temp","v":1.5},{"n":"rh","v":40},{"n":"temp","t":1,"v":2}]'


def read(setting, payload):
    reader = PayloadReader(Subscription.parse(f"topic={setting}"), Notes(), shares_topic=False)
    return [(each.time, each.value) for each in reader.read(payload.encode())]


@pytest.mark.parametrize(
    ("setting", "payload", "expected"),
    [
        ("temp", " 21.5\n", [(None, (215, 1))]),
        ("temp", "1.234", [(None, (1234, 3))]),
        ("temp", "0.30000000000000004", [(None, (3, 1))]),
        ("temp", "unavailable", []),
        ("relay", "ON", [(None, (1, 0))]),
        ("relay", '{"relay": false}', [(None, (0, 0))]),
        ("door", '[{"n":"door","t":1739786400,"vb":true}]', [(TEN, (1, 0))]),
        ("pump,states=idle/run/fault", "Fault", [(None, (2, 0))]),
        ("pump,states=unknown/run", '{"pump": "unknown"}', [(None, (0, 0))]),
        ("pump,states=idle/run", '[{"n":"pump","t":1739786400,"vs":"run"}]', [(TEN, (1, 0))]),
        ("temp", '{"data": [{"ts": 1739786400, "temp": 1}, {"ts": 1739786401, "temp": 2}]}', TWO),
        ("temp", '{"data": [{"t": 1739786400, "v": 1}, {"t": 1739786401, "v": 2}], "page": 1}', TWO),
        ("temp", '{"time": [1739786400, 1739786401], "temp": [1, 2]}', TWO),
        ("temp", '{"temp": null}', []),
        ("temp", '{"value": 2, "ts": 1739786400000}', [(TEN, (2, 0))]),
        ("temp", '{"temp": 2, "T": 30}', [(None, (2, 0))]),
        ("temperature", ZIGBEE, [(TEN, (2137, 2))]),
        ("rh,field=humidity,time=arrival", ZIGBEE, [(None, (482, 1))]),
        ("power", TASMOTA, [(TEN, (41, 0))]),
        ("volts,field=ENERGY.Voltage.1", TASMOTA, [(TEN, (229, 0))]),
        ("temp", SENML, [(TEN, (15, 1)), (TEN + 10**9, (2, 0))]),
        ("x,field=urn:dev:1:rh", SENML, [(TEN, (40, 0))]),
        ("x", '[{"n":"only","t":1739786400,"v":3}]', [(TEN, (3, 0))]),
    ],
)
def test_the_readings_in_a_message(setting, payload, expected):
    assert read(setting, payload) == expected


@pytest.mark.parametrize(
    "payload",
    [
        "OPEN",
        "1,234",
        "1 000",
        "1e99999",
        "{oops",
        "[1]",
        '{"other": 1}',
        '{"x": 1, "time": "soon"}',
        '{"x": 1, "time": "03/04/2025 10:00"}',
        '[{"n": "x", "t": 1e999999, "v": 1}]',
        '[{"n": 1, "v": 1}]',
        "[" * 100_000,
        SENML,
    ],
    ids=lambda payload: payload[:30],
)
def test_a_message_that_would_need_a_guess_is_bad(payload):
    with pytest.raises(BadCell):
        read("x", payload)


@pytest.mark.parametrize("payload", ["on", "1", "stopped"])
def test_only_the_listed_states_are_read(payload):
    with pytest.raises(BadCell, match="none of the states"):
        read("x,states=idle/run", payload)


def test_a_long_key_over_many_children_takes_little_memory():
    payload = json.dumps({"temp": 1, "k" * 100_000: {str(n): n for n in range(20_000)}})
    tracemalloc.start()
    try:
        assert read("temp", payload) == [(None, (1, 0))]
        assert tracemalloc.get_traced_memory()[1] < 100 << 20
    finally:
        tracemalloc.stop()


def test_a_topic_may_have_an_equals_sign():
    assert Subscription.parse("a=1/+=x,decimals=2") == Subscription("a=1/+", "x", decimals=2)


@pytest.mark.parametrize(
    "text",
    [
        "topic",
        "=x",
        "topic=",
        "a/#/b=x",
        "a=x,feild=y",
        "a=x,decimals=many",
        "a=x,states=on/ON",
        "a=x,states=a/b,decimals=1",
    ],
)
def test_a_senseless_subscription_is_refused(text):
    with pytest.raises(BLispError):
        Subscription.parse(text)
