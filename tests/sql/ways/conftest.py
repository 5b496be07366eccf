import tomllib
from types import SimpleNamespace

import pytest
from sqlalchemy.dialects import registry
from support.commands import ROOT

from baremetalisp import Device, OwnerKey
from benchmarks.broker import Mosquitto, serving

NEW_YEAR = 1_704_067_200  # 2024-01-01 00:00 UTC
STATES = ["=1+1", "RUN", "$x$"]


@pytest.fixture(scope="session")
def homes(tmp_path_factory):
    """The enrolled devices a and b, which tests leave unchanged.

    `use` has a reading for each hour of two days: 0.0, 0.5, 1.0 and so on in a, and twice that in b.
    """
    root = tmp_path_factory.mktemp("homes")
    owner = OwnerKey.generate()
    owner.save(root / "owner.key")
    (root / "enrolled").mkdir()
    for name, step in (("a", 5), ("b", 10)):
        with Device.create(root / name, owner.public) as device:
            device.append("use", [(NEW_YEAR + 3600 * hour, step * hour) for hour in range(48)], 1)
            device.append("pump", [(NEW_YEAR + n, STATES[n % 3]) for n in range(4)], states=STATES)
            device.public_key.save(root / "enrolled" / f"{name}.pub")
    return SimpleNamespace(root=root, owner=owner, key=root / "owner.key", a=root / "a", b=root / "b")


@pytest.fixture(scope="session")
def broker(homes):
    """The URL of a broker at which both devices have agents."""
    with Mosquitto(homes.root) as started, serving([homes.a, homes.b], started.url):
        yield started.url


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def dialect_as_installed():
    """An editable install may be older than the entry point."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for name, target in project["entry-points"]["sqlalchemy.dialects"].items():
        registry.register(name, *target.split(":"))
