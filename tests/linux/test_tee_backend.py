"""What the `tee` backend refuses before it reaches a secure world."""

import pytest
from support.errors import refused

from baremetalisp import Device, OwnerKey
from baremetalisp.host.backends import tee


@pytest.fixture(autouse=True)
def driver(monkeypatch, tmp_path):
    """Keeps these tests from the secure world of a machine that has one."""
    monkeypatch.setattr(tee, "DRIVER", tmp_path / "tee0")
    return tee.DRIVER


def test_machine_without_the_driver_is_told_where_the_backend_runs():
    with refused("device", "No such file") as raised:
        Device.start(backend="tee")
    assert "docs/reference/linux.md" in raised.value.hint


def test_file_that_is_no_driver_is_a_device_error_and_leaves_no_folder(driver, tmp_path):
    driver.touch()
    with refused("device", "did not start"):
        Device.create(tmp_path / "device", OwnerKey.generate().public, backend="tee")
    assert not (tmp_path / "device").exists()


def test_throw_away_api_or_owner_is_refused_since_it_would_outlast_the_client():
    with refused("input", "no throw-away device"):
        Device.start("(export f () (Pure (-> () Int)) 1)", "tee")
    with refused("input", "no throw-away device"):
        Device.start(backend="tee", owner=OwnerKey.generate().public)


def test_natives_and_a_console_are_refused_rather_than_ignored(tmp_path):
    (tmp_path / "natives.py").touch()
    with refused("input", "cannot add natives"):
        Device.start(backend="tee", natives=tmp_path / "natives.py")
    with open(tmp_path / "console", "w") as console, refused("input", "secure console"):
        Device.start(backend="tee", console=console)
