from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baremetalisp.tables.cells import nines
from baremetalisp.tables.times.iso_column import read_times


def read(cells, offset=0):
    return list(read_times("\n".join(cells), nines(cells[0]), offset))


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(
    st.integers(86_400, 9 * 10**9),
    st.lists(st.integers(0, 300_000), min_size=1, max_size=30),
    st.sampled_from([("%Y-%m-%d %H:%M:%S", 1), ("%Y-%m-%dT%H:%MZ", 60)]),
)
def test_a_column_is_read_as_datetime_reads_each_cell(start, steps, form):
    pattern, unit = form
    times = [(start + step) // unit * unit for step in sorted(steps)]
    cells = [f"{datetime.fromtimestamp(time, UTC):{pattern}}" for time in times]
    assert read(cells, offset=5) == [time * 10**9 - 5 for time in times]


@pytest.mark.parametrize(
    "cell",
    [
        "2025-02-17 24:00:00",
        "2025-02-17 30:00:00",
        "2025-02-17 10:60:00",
        "2025-02-17 10:00:60",
        "2025-02-30 10:00:00",
        "2025-02-18 10:00:00",
        "1969-12-31 23:59:59",
        "2300-01-01 00:00:00",
    ],
)
def test_what_is_out_of_the_ordinary_is_left_to_the_careful_reader(cell):
    usual = "2025-02-17 09:00:00"
    with pytest.raises(ValueError):
        read([usual, usual, cell, usual])
