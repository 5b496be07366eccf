import pytest
from support.devices.service import Bench
from support.errors import refused


@pytest.fixture
def bench(owner):
    return Bench().provision(owner, sensors=["wind", "wind speed"])


def send(bench, received):
    bench.board.uart += received
    return {series.name: series for series in bench.info().series}


def test_lines_become_readings_with_the_decimals_of_the_first(bench):
    series = send(
        bench, b"wind 10 1.50\r\nwind speed  11\t-3\n\nwind -12 +2\nwind 13 .125000e\nwind 14 0.100\n"
    )
    assert (series["wind"].decimals, series["wind"].sensor) == (2, True)
    assert bench.readings("wind") == "'([10 150] [-12 200] [14 10])"
    assert bench.readings("wind speed") == "'([11 -3])"


def test_a_line_is_durable_once_a_request_has_been_answered(bench):
    send(bench, b"wind 1 1234\n")
    bench.restart()
    assert bench.readings("wind") == "'([1 1234])"


@pytest.mark.parametrize("name", [" wind", "wind ", "wind  speed"])
def test_a_sensor_that_no_line_could_name_is_refused(owner, name):
    with refused("input", "single spaces"):
        Bench().provision(owner, sensors=[name])


def test_a_line_that_cannot_be_stored_exactly_is_counted_but_never_shown(bench):
    bad = [b"wind 2 7.77", b"wind 2.5 777", b"other 2 777", b"wind 777", b"wind 2 -", b"\xff 2 777"]
    bad += [b"wind 2 " + b"7" * 19, b"wind 2 " + b"0" * 600 + b"777", b"wind 2 7\x007"]
    send(bench, b"\n".join([b"wind 1 0.5", *bad, b"wind 3 4\n"]))
    assert bench.readings("wind") == "'([1 5] [3 40])"
    assert bench.board.console == ["sensor: left out 9 line(s) that cannot be stored exactly"]


def test_a_burst_larger_than_the_capacity_keeps_the_newest(bench):
    bench.run('(set-capacity "wind" 2)')
    assert send(bench, b"".join(b"wind %d 0\n" % time for time in range(5)))["wind"].dropped == 3
    assert bench.readings("wind") == "'([3 0] [4 0])"


def test_the_normal_world_cannot_append_to_a_sensors_series_even_after_it_is_dropped(bench):
    bench.run('(drop-series "wind")')
    with refused("denied", "only the secure UART"):
        bench.append("wind", [(1, 1)])


@pytest.mark.parametrize(
    ("first", "decimals"), [(b"1.0", 3), (b"1.000", 3), (b"1.0000", 6), (b"1.0000000", 9)]
)
def test_a_series_takes_its_time_decimals_from_its_first_line(bench, first, decimals):
    send(bench, b"wind " + first + b" 7\n")
    send(bench, b"wind 2.25 8\nwind 3 9\nwind 3.0000000001 0\n")
    unit = 10**decimals
    assert bench.readings("wind") == f"'([{unit} 7] [{unit * 9 // 4} 8] [{unit * 3} 9])"
    assert bench.eval('(time-decimals "wind")').answers[0].text == str(decimals)
