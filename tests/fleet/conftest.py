import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.devices.tap import Tap

from baremetalisp import OwnerKey
from baremetalisp.fleet import gathering
from benchmarks.broker import Mosquitto


@pytest.fixture
def owner(tmp_path):
    key = OwnerKey.generate()
    key.save(tmp_path / "owner.key")
    return key


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture
def tap(broker):
    with Tap(broker) as started:
        yield started


@pytest.fixture
def meanwhile():
    """Starts a call on another thread, and returns its future."""
    with ThreadPoolExecutor() as pool:
        yield pool.submit


class Clock:
    """The collector's time, which a test can move on rather than wait."""

    sleep = staticmethod(time.sleep)
    _skipped = 0

    def monotonic(self):
        return time.monotonic() + self._skipped

    def skip(self, seconds):
        self._skipped += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(gathering, "time", Clock())
    return gathering.time
