from pathlib import Path

import pytest
from support.commands import SEATTLE, succeed


@pytest.fixture(scope="session", autouse=True)
def service_is_built():
    """The first use of a checkout compiles it, with a progress line that some tests would not expect."""
    succeed("eval", "1")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def seattle(tmp_path_factory):
    """The options that reach a device with the Seattle readings, for tests that leave it unchanged."""
    root = tmp_path_factory.mktemp("seattle")
    succeed("keygen", root / "owner")
    succeed("init", root / "dev", "--owner", root / "owner.pub")
    succeed(
        "ingest", SEATTLE, "--device", root / "dev", "--series", "temp", "--column", "temp", "--time", "date"
    )
    return ["--device", root / "dev", "--key", root / "owner.key"]


@pytest.fixture
def make_device():
    """Makes owner.key, owner.pub and the device `dev`, whose series "temp" holds 1.5 and 2.5."""

    def make(*options, name="dev"):
        if not Path("owner.key").exists():
            succeed("keygen", "owner")
        succeed("init", name, "--owner", "owner.pub", *options)
        succeed("ingest", "-", "--device", name, "--series", "temp", "--column", "t", stdin="t\n1.5\n2.5\n")

    return make
