"""A zone's rules come from the newer of the system's data and `tzdata`."""

import pickle
import zoneinfo
from datetime import datetime, timedelta
from importlib.resources import files
from zoneinfo import ZoneInfo

import pytest

from baremetalisp.libraries.zone_data import find_zone
from baremetalisp.libraries.zones import load_zone, offset_history

TOKYO = files("tzdata").joinpath("zoneinfo/Asia/Tokyo")


@pytest.fixture
def system(tmp_path):
    """A system whose data gives Berlin the rules of Tokyo."""
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe/Berlin").write_bytes(TOKYO.read_bytes())
    before = zoneinfo.TZPATH
    zoneinfo.reset_tzpath([tmp_path])
    ZoneInfo.clear_cache(only_keys=["Europe/Berlin"])
    yield tmp_path
    zoneinfo.reset_tzpath(before)
    ZoneInfo.clear_cache(only_keys=["Europe/Berlin"])


@pytest.mark.parametrize(
    ("stamp", "text", "hours"),
    [
        ("tzdata.zi", "# version 2019c\n", 1),
        ("tzdata.zi", "# version 2999a\n", 9),
        ("+VERSION", "2999a\n", 9),
        ("tzdata.zi", "# version unknown\n", 1),
        ("other", "", 1),
    ],
)
def test_the_newer_data_is_used(system, stamp, text, hours):
    (system / stamp).write_text(text)
    zone = load_zone("Europe/Berlin")
    assert zone.utcoffset(datetime(2026, 1, 1)) == timedelta(hours=hours)
    assert str(zone) == "Europe/Berlin"
    assert pickle.loads(pickle.dumps(zone)) is zone
    assert offset_history(ZoneInfo("Europe/Berlin"))[-1][1] == hours * 3600


def test_a_zone_from_the_users_own_file_is_kept():
    with TOKYO.open("rb") as data:
        assert offset_history(ZoneInfo.from_file(data, key="Europe/Berlin"))[-1][1] == 9 * 3600


@pytest.mark.parametrize("name", ["", "Europe", "../zones", "Europe/Berlim", "\0", "__init__.py"])
def test_what_is_no_zone_is_not_found(name):
    assert find_zone(name) is None
