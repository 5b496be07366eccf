import itertools

import pytest
from support.devices.household import ClockedBoard, Household

from baremetalisp import Device, OwnerKey


@pytest.fixture(scope="session")
def owner():
    return OwnerKey.generate()


@pytest.fixture(scope="session")
def owned(backend, owner):
    """A shared device with an owner. A test that changes a series takes its name from `series`."""
    with Device.start(backend=backend, owner=owner.public) as device:
        device.append("temp", [(0, 10), (60, 30), (120, -5)], decimals=1)
        yield device


_NUMBERS = itertools.count()


@pytest.fixture
def series():
    """A name that no other test uses."""
    return f"series {next(_NUMBERS)}"


@pytest.fixture(scope="session")
def first_home():
    return Household(ClockedBoard()).set_up()


@pytest.fixture
def home(first_home):
    """A model device of the test's own, with readings, a reader, a researcher, a meter and a recovery key."""
    return first_home.copy()
