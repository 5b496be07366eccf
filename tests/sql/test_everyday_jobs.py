"""The jobs of jobs.sql, on a year of sparse readings. support/sql/everyday.py runs them at full size."""

import pytest
from support.sql.everyday import JOBS, OPTIONS, year_of_readings
from support.sql.world import Recorded, assert_same, filled, oracle

from baremetalisp.sql.engine import run

QUERIES = [job for job in JOBS if not job.startswith(("SHOW", "DESCRIBE"))]
# The others have a window or a join that does not name the device, which means something else in a fleet.
FOR_FLEETS = [
    job
    for job in QUERIES
    if not any(word in job for word in ("lag(", "lead(", "ASOF", "volt", "RANGE", "LIMIT 10"))
]


@pytest.fixture(scope="module")
def homes():
    readings = {name: year_of_readings(9000, seed) for seed, name in enumerate("ab")}
    devices = {name: filled(series) for name, series in readings.items()}
    yield {
        names: (
            {name: devices[name] for name in names},
            oracle({name: readings[name] for name in names}, OPTIONS.time_zone),
        )
        for names in ("a", "ab")
    }
    for device in devices.values():
        device.close()


@pytest.mark.parametrize(
    ("names", "job"),
    [
        pytest.param(names, job, id=f"{names}-{JOBS.index(job)}")
        for names, jobs in (("a", QUERIES), ("ab", FOR_FLEETS))
        for job in jobs
    ],
)
def test_a_job_equals_duckdb_with_no_fetch(homes, names, job):
    devices, expected = homes[names]
    assert_same(run(job, Recorded(devices), OPTIONS), expected, job)


def test_show_tables_and_describe_need_no_job(homes):
    devices, expected = homes["a"]
    target = Recorded(devices)
    names = [name for (name,) in run("SHOW TABLES", target).rows]
    assert names == [
        "amp",
        "glucose",
        "kwh",
        "pf",
        "price",
        "readings",
        "rollups",
        "state",
        "temp",
        "use",
        "vib",
        "volt",
    ]
    for statement in (
        "DESCRIBE kwh",
        "DESCRIBE state",
        "DESCRIBE readings",
        "DESCRIBE SELECT avg(value) FROM kwh",
    ):
        assert_same(run(statement, target), expected, statement)
    assert target.jobs == []
