"""A fleet's noise, against OpenDP's central mechanism, and the intervals' coverage.

Each statement has 720 groups, whose errors are independent draws. The bounds are about five deviations away.
"""

import math

import pytest

from baremetalisp.sql.private.estimates import half_width
from benchmarks.private import central_noise, meters, typical

GROUPS, METERS, EPSILON = 720, 3, 600_000
READINGS = [(group * 120, group * 7 % 1500) for group in range(GROUPS)]
STATEMENT = """SELECT time_bucket(INTERVAL 2 MINUTE, time), private_sum(value, 0, 2),
    private_count(value > 1), private_avg(value, -1, 2) FROM energy GROUP BY 1 ORDER BY 1"""


@pytest.fixture(scope="module")
def ask():
    with meters([READINGS] * METERS, days=1) as asking:
        yield asking


@pytest.fixture(scope="module")
def central():
    """A replaced unit moves each group by its whole range, which is here 1. Each column has a third."""
    return typical(central_noise(GROUPS, EPSILON / 3, 10_000))


@pytest.mark.parametrize(("aggregators", "draws", "most"), [(1, 1, 1.2), (2, 2, 1.7), (0, METERS, 2.1)])
def test_the_error_is_opendps_for_each_draw_and_the_intervals_cover(ask, central, aggregators, draws, most):
    totals, means = [], []  # each error and half-width, in ranges
    for (_, wh), row in zip(READINGS, ask(STATEMENT, EPSILON, aggregators), strict=True):
        _, total, total_error, count, count_error, mean, mean_error = row
        totals.append(((total - METERS * wh / 1000) / 2, total_error / 2))
        totals.append((count - METERS * (wh > 1000), count_error))
        means.append(((mean - wh / 1000) * METERS / 3, mean_error * METERS / 3))
    assert 0.83 * math.sqrt(draws) < typical([error for error, _ in totals]) / central < most
    assert 0.92 < sum(abs(error) <= width for error, width in totals) / len(totals) < 0.98
    # OpenDP would need a part of the mean's epsilon for its count. This is against its sum alone.
    assert 0.8 < typical([error for error, _ in means]) / central / math.sqrt(draws) < 1.3
    assert sum(abs(error) <= width for error, width in means) / len(means) > 0.91


@pytest.mark.parametrize("draws", [1, 2, 5, 99, 100, 10_000])
def test_the_half_width_is_the_quantile_of_a_sum_of_laplace_draws(draws):
    """The chance comes from the sum's characteristic function, by Gil-Pelaez's formula."""
    width, step = half_width(draws), 0.002 / math.sqrt(draws)
    points = [(index + 0.5) * step for index in range(50_000)]
    within = 2 / math.pi * sum(math.sin(width * t) / t * (1 + t * t) ** -draws * step for t in points)
    assert within == pytest.approx(0.95, abs=0.0005)
