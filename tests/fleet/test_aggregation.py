"""A researcher's statement over a broker, with aggregators that have agents of their own."""

import pytest
from support.commands import blisp, succeed

from baremetalisp import BLispError, Device, DevicePublicKey, OwnerKey
from baremetalisp.fleet import Fleet, holding
from baremetalisp.owner import Grant
from baremetalisp.owner.rounds import sign_step
from benchmarks.broker import PATIENCE, enrol, serving
from benchmarks.private import meters

RESEARCHER = OwnerKey.generate()
# Each device has 100 readings in its first unit.
TOTAL = "SELECT private_sum(value, 0, 500) AS total FROM temp"
GRANT = ["--series", "temp", "--until", 100, "--since", 0, "--epsilon", 10**6, "--unit", 100]


@pytest.fixture
def folders(tmp_path, owner, monkeypatch):
    """The first meter is an aggregator too, and the hub is not enrolled."""
    monkeypatch.chdir(tmp_path)
    RESEARCHER.save("researcher.key")
    RESEARCHER.public.save("researcher.pub")
    made = [enrol(tmp_path, f"d{number}", owner, [number + 1] * 100) for number in range(2)]
    Device.create("hub", owner.public).close()
    return [*made, tmp_path / "hub"]


def test_the_commands_add_the_noise_once_and_let_go_of_the_aggregators(folders, broker):
    named = ["--aggregator", "hub/device.pub", "--aggregator", "d0/device.pub"]
    for name in ("hub", "d0"):
        granted = succeed("grant", "researcher.pub", "--aggregate", "--key", "owner.key", "--device", name)
        assert "as an aggregator" in granted.err
    for name in ("d0", "d1"):
        granted = succeed("grant", "researcher.pub", *GRANT, *named, "--key", "owner.key", "--device", name)
        assert "all 2 aggregators can read raw readings" in granted.err
    common = [
        "--devices",
        "enrolled",
        "--broker",
        broker.url,
        "--timeout",
        PATIENCE,
        "--key",
        "researcher.key",
    ]
    with serving(folders, broker.url):
        [table] = succeed("fleet", "sql", TOTAL, "--epsilon", 10**5, *named, *common, "--json").records
        # Two draws at a scale of 0.005.
        assert table["rows"] == [[pytest.approx(300, abs=0.2), pytest.approx(0.005 * 4.113, rel=0.001)]]
        assert (
            "has left is 900000" in succeed("fleet", "sql", TOTAL, "--epsilon", 1, "--explain", *common).out
        )
        refused = blisp("fleet", "sql", TOTAL, "--epsilon", 1, *named[:2], *common)
        assert refused.status != 0 and "names other aggregators" in refused.err
        Device.open("hub").close()
    alone = succeed("sql", TOTAL, "--epsilon", 10**5, "--device", "d1", "--key", "researcher.key", "--json")
    assert alone.records[0]["rows"][0][0] == pytest.approx(200, abs=0.2)


def test_an_aggregator_that_loses_its_round_says_that_the_budget_is_lost(folders, broker, owner, monkeypatch):
    keys = [DevicePublicKey.load("hub/device.pub")]
    grant = Grant(RESEARCHER.public, series="temp", since=0, until=100, epsilon=1, unit=100, aggregators=keys)
    for folder, change in zip(folders, [grant, grant, Grant(RESEARCHER.public, aggregate=True)], strict=True):
        with Device.open(folder) as device:
            device.change(change, owner)
    monkeypatch.setattr(holding, "ROUND_SECONDS", 0)
    with serving(folders, broker.url), pytest.raises(BLispError, match=r"no such round.*so is the budget"):
        Fleet("enrolled", broker.url, RESEARCHER).sql(TOTAL, epsilon=0.5, aggregators=keys, timeout=PATIENCE)


def test_only_an_accepted_opening_holds_the_device_and_no_refusal_ends_it(folders, owner):
    with Device.open("hub") as device:
        device.change(Grant(RESEARCHER.public, aggregate=True), owner)
        key = device.public_key
    opened = []
    held = holding.Holding(lambda: opened.append(Device.open("hub")) or opened[-1])

    def step(action, signer, nonce):
        message = sign_step(action, signer, key, {"nonce": nonce, "epsilon": 1, "clip": 1, "length": 1})
        with held.device() as device:
            device.submit(message)
            held.note_answered(message)

    def refused(action):
        with pytest.raises(BLispError):
            step(action, OwnerKey.generate(), b"one")

    refused("open")
    for nonce in (b"one", b"other"):
        step("open", RESEARCHER, nonce)
    refused("release")
    for nonce in (b"other", b"one"):
        step("release", RESEARCHER, nonce)
    assert len(opened) == 2
    Device.open("hub").close()


def test_a_round_runs_on_each_backend(backend):
    statement = "SELECT hour(time) < 12, private_avg(value, 0, 2) FROM energy GROUP BY 1 ORDER BY 1"
    with meters([[(0, 500), (50_000, 1500)]], days=1, backend=backend) as ask:
        assert [row[1] for row in ask(statement, 10**6, 2)] == pytest.approx([1.5, 0.5], abs=0.001)
