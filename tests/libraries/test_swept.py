"""A one-liner gives the very same answer, or error, when the linker hands its work to the kernels."""

import random
from zoneinfo import ZoneInfo

import pytest

from baremetalisp import Device, OwnerKey
from baremetalisp.libraries import Program, prepare

OWNER = OwnerKey.generate()
IMPORTS = "(import calendar) (import signal) "
SWEPT = [
    *["count", "total", "mean", "rms", "variance", "deviation", "extremes", "lowest", "highest", "median"],
    "(both (both count total) (then extremes (lambda ([low high]) (- high low))))",
    "(above 0.3 (below 7.0 (both mean (at-least 900 highest))))",
    "(above 1.0e300 mean)",
    "(both (above limit count) (below 2.0 (complete 0 total)))",
    "(where (lambda (_ value) (> (sin value) 0.5)) (quantiles '(0.0 0.123 0.5 1.0)))",
    "(quantile 1.5)",
    "(above 99.0 median)",
    "(histogram -1.0 9.5 7)",
    "(histogram 2.0 1.0 7)",
    "(windows 7200 (above 11.0 count))",
    "(windows 86400 (windows 5400 (quantile 0.9)))",
    "(by-hour zone (both count lowest))",
    "(by-day zone (both total (windows 1000 count)))",
    "(by-month (utc) deviation)",
    "(by-clock zone (lambda (weekday hour) (< hour 7)) total)",
]
LEFT_ALONE = [
    "latest",
    "(windows 60 count)",
    "(where (lambda (time _) (> time 5)) count)",
    "(above (float (decimals name)) count)",
    "(let ((count latest)) count)",
    "(both count correlation)",
]


@pytest.fixture(scope="module")
def device():
    rng = random.Random(0)
    times = [1_712_300_000 + 97 * n for n in range(3000)]
    times[1500:1500] = [rng.randrange(-(2**32), 2**29) for _ in range(9)]
    with Device.start(backend="native", owner=OWNER.public) as started:
        started.append("coarse", [(time, rng.randrange(-30, 150)) for time in times], decimals=1)
        fine = [(time * 1000 + rng.randrange(1000), rng.randrange(10**12)) for time in times]
        started.append("fine", fine, decimals=11, time_decimals=3)
        yield started


def linked(reducer, name="coarse", span=""):
    values = {"name": name, "limit": 4.4, "zone": ZoneInfo("Australia/Lord_Howe")}
    return prepare(f"{IMPORTS}(over name {span} {reducer})", values)


def outcome(device, program):
    ran = device.run(Program(program.text), key=OWNER, reply_size=65_536)
    return [(each.text, each.type) for each in ran.results], ran.error and (ran.error.kind, ran.error.message)


@pytest.mark.parametrize("reducer", SWEPT)
def test_the_answer_is_that_of_the_plain_fold(device, reducer):
    for name, span in [("coarse", ""), ("fine", "-5 1712500000"), ("coarse", "7 7")]:
        program = linked(reducer, name, span)
        results, error = outcome(device, program.swept)
        assert (results, error) == outcome(device, program)
        assert error is None or error[0] == "input"


@pytest.mark.parametrize("reducer", LEFT_ALONE)
def test_what_a_row_cannot_serve_is_left_alone(reducer):
    assert linked(reducer).swept is None


def test_kernels_are_used_only_where_the_device_has_them(device):
    program = linked("total")
    assert program.for_device(lambda name: name != "fold-tallies") is program
    by_kernels, plain = (device.eval(each, key=OWNER) for each in (program, Program(program.text)))
    assert by_kernels.value == plain.value
    assert by_kernels.fuel < plain.fuel
