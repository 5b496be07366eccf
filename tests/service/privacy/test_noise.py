"""The sampler, against the discrete Laplace distribution and against OpenDP."""

import math
from collections import Counter

import opendp.prelude as dp
import pytest
from scipy import stats
from support.devices.household import RESEARCHER, private_sum

from baremetalisp.secure.service.privacy.noise import Noise

DRAWS = 20_000


def fit(noise, numerator, denominator):
    """Return the p-value of a chi-squared test, over about 30 bins and both tails."""
    scale = numerator / denominator
    expected = stats.dlaplace(1 / scale)
    edges = sorted({math.floor(scale * step / 3) for step in range(-15, 15)})
    draws = [noise.laplace(numerator, denominator) for _ in range(DRAWS)]
    counts = Counter(sum(draw > edge for edge in edges) for draw in draws)
    cumulative = [0, *expected.cdf(edges), 1]
    bins = range(len(edges) + 1)
    return stats.chisquare(
        [counts[n] for n in bins], [DRAWS * (cumulative[n + 1] - cumulative[n]) for n in bins]
    )[1]


@pytest.mark.parametrize("scale", [(1, 2), (2_000_000, 700_000), (10**15, 999_983)])
def test_the_noise_is_discrete_laplace(scale):
    assert fit(Noise(bytes(32)), *scale) > 0.01


class SkewedSign(Noise):
    def below(self, limit):
        return int(super().below(100) < 47) if limit == 2 else super().below(limit)


class NoRejection(Noise):
    def chance_of_exp(self, numerator, denominator):
        return denominator > 1 or super().chance_of_exp(numerator, denominator)


class TooNarrow(Noise):
    def laplace(self, numerator, denominator):
        return super().laplace(numerator * 92, denominator * 100)


@pytest.mark.parametrize("biased", [SkewedSign, NoRejection, TooNarrow])
def test_a_planted_bias_fails_that_test(biased):
    assert fit(biased(bytes(32)), 2_000_000, 700_000) < 1e-6


@pytest.mark.parametrize(
    ("source", "bounds", "epsilon"),
    [
        (private_sum(0.25, low=-3, high=40), (-3, 40), 0.25),
        (private_sum(0.1234567, low=5, high=6), (5, 6), 0.123456),
        ('(private-histogram "power" 0 432000 50 (lambda (_) 1) 3 0.5)', None, 0.5),
    ],
)
def test_opendp_gives_the_charged_epsilon_for_the_scale_that_is_drawn(
    home, monkeypatch, source, bounds, epsilon
):
    scales = set()
    monkeypatch.setattr(Noise, "laplace", lambda self, top, bottom: scales.add(top / bottom) or 0)
    home.answer(source, RESEARCHER)
    [scale] = scales
    dp.enable_features("contrib")
    if bounds is None:
        space = dp.vector_domain(dp.atom_domain(T=int)), dp.symmetric_distance()
        totals = space >> dp.t.then_count_by_categories([0, 1, 2])
    else:
        space = dp.vector_domain(dp.atom_domain(bounds=bounds), size=5), dp.symmetric_distance()
        totals = space >> dp.t.then_sum()
    # Replacing one unit is a symmetric distance of 2.
    assert (totals >> dp.m.then_laplace(scale)).map(2) == pytest.approx(epsilon, rel=1e-9)
    assert 1 - home.left() == pytest.approx(epsilon, rel=1e-9)
