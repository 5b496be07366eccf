"""`blisp init --capacity` and `--retention`."""

import pytest
from support.commands import blisp, succeed

from baremetalisp import Device


@pytest.fixture(autouse=True)
def owner(in_scratch_folder):
    succeed("keygen", "owner")


def test_each_series_gets_its_own_limit_or_the_common_one():
    limits = ["--capacity", 3, "--capacity", "a=b=5", "--retention", "recent=2m", "--capacity", "recent=1000"]
    assert "million" not in succeed("init", "dev", "--owner", "owner.pub", *limits).err
    with Device.open("dev") as device:
        counts = [max(device.append(name, [(n, n)]).count for n in range(10)) for name in ("other", "a=b")]
        device.append("recent", [(0, 0)])
        assert counts == [3, 5]
        assert device.info()["series"]["recent"]["retention"] == 120
    assert "retention" in succeed("info", "--device", "dev").out


def test_a_device_without_limits_is_told_of_them():
    assert "--capacity or --retention" in succeed("init", "dev", "--owner", "owner.pub").err


@pytest.mark.parametrize(
    "limits",
    ["--capacity 0", "--capacity 5d", "--capacity x=", "--retention 1x", "--retention 1 --retention 2"],
)
def test_a_bad_limit_is_refused_and_leaves_nothing(limits, tmp_path):
    assert blisp("init", "dev", "--owner", "owner.pub", *limits.split()).status == 2
    assert not (tmp_path / "dev").exists()
