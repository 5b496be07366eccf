"""Live feeds store the names of states as codes, in a series that keeps their list."""

import pytest
from support.devices.live import OWNER
from support.devices.logs import HeldDevice
from support.devices.simulated_broker import Session, drain, start
from support.errors import refused

from baremetalisp import OwnerKey
from baremetalisp.owner import Grant
from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live.follow import Follower
from baremetalisp.tables.options import Options


@pytest.fixture
def held(tmp_path, monkeypatch):
    made = HeldDevice(tmp_path / "device", monkeypatch)
    with made.device:
        yield made


def test_a_subscription_stores_codes_and_their_list_is_fixed(held):
    session = Session()
    intake = start(held, session, "p=pump,states=idle/run/fault")
    for payload in ("run", "FAULT", "off", "idle"):
        session.publish("p", payload)
    assert drain(intake, session).tally.left_out == {"bad": 1}
    assert (held.values("pump"), held.device.states()) == ([1, 2, 0], {"pump": ["idle", "run", "fault"]})
    with refused("input", "cannot change") as raised:
        start(held, session, "p=pump,states=run/idle")
    assert ",states=idle/run/fault" in raised.value.hint


@pytest.mark.parametrize("key", [None, OwnerKey.generate()], ids=["plain", "signed"])
def test_a_follower_stores_codes_with_their_list(held, tmp_path, key):
    if key is not None:
        held.device.change(Grant(key.public, append=["pump"]), OWNER)
    states, log = ("idle", "run"), tmp_path / "log.csv"
    log.write_text("pump\nrun\nidle\n")
    follower = Follower(
        log, held.folder, [Target("pump", states=states)], Options("pump", states=states), key=key
    )
    follower.stop()
    follower.run()
    assert (held.values("pump"), held.device.states()) == ([1, 0], {"pump": ["idle", "run"]})
