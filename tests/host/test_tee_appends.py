"""Clients of the `tee` backend share one service, which has room for one append."""

import fcntl
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from support.errors import refused

from baremetalisp import Device
from baremetalisp.host.backends import tee


@pytest.fixture
def clients(monkeypatch, tmp_path):
    """A plain file stands in for the driver, and a process for the secure world."""
    (tmp_path / "tee0").touch()
    monkeypatch.setattr(tee, "DRIVER", tmp_path / "tee0")
    monkeypatch.setattr(tee.ioctls, "open_session", lambda *_: (0, 1))
    monkeypatch.setattr(tee, "SharedMemory", Mock())
    with Device.start(backend="native") as service:
        monkeypatch.setattr(
            tee.TeeConnection, "_run", lambda _, request: service._link.use(lambda to: to.exchange(request))
        )
        with Device.start(backend="tee") as first, Device.start(backend="tee") as second:
            yield first, second


def is_locked():
    with tee.DRIVER.open() as driver:
        try:
            fcntl.flock(driver, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@pytest.mark.parametrize("time_decimals", [0, 3])
def test_an_append_holds_the_lock_from_its_first_step_to_its_last(clients, time_decimals):
    with clients[0].appending() as batch:
        for series in "ab":
            batch.add(series, [(1, 1)], 0, time_decimals)
            assert is_locked()
    assert not is_locked()


def test_an_append_that_fails_or_is_cancelled_gives_the_lock_back(clients):
    clients[0].append("a", [(1, 1)])
    with refused("input", "decimals"), clients[0].appending() as batch:
        batch.add("b", [(1, 1)])
        batch.add("a", [(1, 1)], 2)
    assert not is_locked()
    with refused("input", "bookmark"), clients[0].appending() as batch:
        batch.add("a", [(1, 1)])
        batch.bookmark("long", bytes(2000))
    assert not is_locked()
    with pytest.raises(ZeroDivisionError), clients[0].appending() as batch:
        batch.add("a", [(1, 1)])
        raise ZeroDivisionError
    assert not is_locked()


def test_two_clients_with_time_decimals_both_store_their_readings(clients):
    first, second = clients
    with ThreadPoolExecutor(1) as pool:
        with first.appending() as batch:
            batch.add("a", [(1, 1)], 0, 3)
            other = pool.submit(second.append, "b", [(2, 2)], time_decimals=3)
            threading.Event().wait(0.3)
        assert other.result().added == batch.appended["a"].added == 1
    assert {name: each["count"] for name, each in first.info()["series"].items()} == {"a": 1, "b": 1}
