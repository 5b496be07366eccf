"""The rows of `by-month` and `by-day` are drawn over dates."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from baremetalisp.tools.plot import draw
from baremetalisp.tools.table import tabulate, tabulate_by_device, to_csv

MONTHS = "'([2010 12 5.0] [2011 1 7.0])"


@pytest.fixture
def lines(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def drawn(table):
        draw(table, "png", str)
        return [
            ([str(x)[:10] for x in np.asarray(line.get_xdata())], list(line.get_ydata()))
            for line in figures[-1].axes[0].lines
        ]

    return drawn


@pytest.mark.parametrize(
    ("printed", "along", "values"),
    [
        (MONTHS, ["2010-12-01", "2011-01-01"], [[5, 7]]),
        ("'([2010 1 [31 5.0]] [2010 2 [28 7.0]])", ["2010-01-01", "2010-02-01"], [[31, 28], [5, 7]]),
        ("'([1960 1 31 5] [1960 2 28 7])", ["1960-01-31", "1960-02-28"], [[5, 7]]),
        ("'([2010 [3 5.0]] [2011 [4 7.0]])", ["2010.0", "2011.0"], [[3, 4], [5, 7]]),
        ("'([2010 13 5.0] [2011 1 7.0])", ["2010.0", "2011.0"], [[13, 1], [5, 7]]),
    ],
)
def test_only_dates_are_joined(lines, printed, along, values):
    assert lines(tabulate(printed, [], 0)) == [(along, each) for each in values]


def test_a_fleet_has_a_line_for_each_device(lines):
    table = tabulate_by_device({"a": MONTHS, "b": "'([2011 1 2.0])"}, ["year", "month", "kWh"], 0)
    assert lines(table) == [(["2010-12-01", "2011-01-01"], [5, 7]), (["2011-01-01"], [2])]


def test_a_csv_keeps_its_columns():
    assert to_csv(tabulate(MONTHS, [], 0)).split() == [b"2010,12,5.0", b"2011,1,7.0"]
