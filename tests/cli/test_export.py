from pathlib import Path

import pytest
from support.commands import blisp, succeed

from baremetalisp import Device
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Scale
from baremetalisp.tables.table import read_table

EXPORT = ["export", "--device", "dev", "--key", "owner.key", "-o", "out.csv", "--series"]


@pytest.fixture
def export(make_device):
    make_device()

    def run(readings, decimals, time_decimals, *options):
        with Device.open("dev") as device:
            device.append("s", readings, decimals, time_decimals=time_decimals)
        finished = blisp(*EXPORT, "s", *options)
        return finished if finished.status else Path("out.csv").read_text().splitlines()

    return run


def test_numbers_are_written_exactly(export):
    lines = export([(-1, -5), (2**63 - 1, -(2**63)), (1500, 0)], 2, 3)
    assert lines == ["time,value", "-0.001,-0.05", "9223372036854775.807,-92233720368547758.08", "1.500,0.00"]


def test_dates_have_their_zones_offset_and_every_digit(export):
    autumn = 1729989000 * 10**9
    lines = export(
        [(autumn, 1), (autumn + 3600 * 10**9 + 1, 2), (-1, 3)], 0, 9, "--time-zone", "Europe/Berlin"
    )
    assert lines[1:] == [
        "2024-10-27T02:30:00.000000000+02:00,1",
        "2024-10-27T02:30:00.000000001+01:00,2",
        "1970-01-01T00:59:59.999999999+01:00,3",
    ]


def test_an_empty_series_gives_the_header(export):
    assert export([], 0, 0) == ["time,value"]


def test_a_time_that_is_no_date_leaves_the_old_file(export):
    Path("out.csv").write_text("old")
    finished = export([(2**62, 1)], 0, 0, "--time-zone", "UTC")
    assert (finished.status, "leave out --time-zone" in finished.err) == (2, True)
    assert Path("out.csv").read_text() == "old"


def test_an_unknown_series_is_refused_with_the_known_ones(export):
    finished = blisp(*EXPORT, "tmp")
    assert finished.status and '"temp"' in finished.err and not Path("out.csv").exists()


@pytest.mark.parametrize("zone", [[], ["--time-zone", "America/Los_Angeles"]])
def test_what_is_exported_can_be_ingested_again(seattle, make_device, zone):
    make_device()
    succeed("export", *seattle, "--series", "temp", "-o", "first.csv", *zone)
    succeed("ingest", "first.csv", "--device", "dev", "--series", "s", "--column", "value", "--time", "time")
    succeed(*EXPORT, "s", *zone)
    assert Path("out.csv").read_bytes() == Path("first.csv").read_bytes()
    assert len(Path("out.csv").read_text().splitlines()) == 8760


@pytest.mark.parametrize(
    ("times", "time_decimals"),
    [
        ([20100314], 0),
        ([20000], 0),
        ([5, 20100314, 20100315], 0),
        ([201003141509], 0),
        ([0, 1500, 40251630], 3),
    ],
)
def test_seconds_that_look_like_dates_come_back_as_they_were(times, time_decimals, export, tmp_path):
    path = tmp_path / "again.csv"
    path.write_text("\n".join([*export([(time, 1) for time in times], 0, time_decimals), ""]))
    with read_table(path, Options("value", "time")) as table:
        assert [time for some in table.readings(Scale(0, time_decimals)) for time in some.times] == times
