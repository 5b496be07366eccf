"""Epsilon is charged in millionths, rounded down."""

import pytest
from support.devices.household import RESEARCHER, private_sum
from support.errors import refused

from baremetalisp.secure.service.privacy.natives import millionths
from baremetalisp.secure.service.privacy.noise import Noise


@pytest.mark.parametrize("calls", [6, 7])
def test_n_calls_at_an_nth_fit_the_budget_with_the_noise_of_what_is_charged(home, monkeypatch, calls):
    scales = []
    monkeypatch.setattr(Noise, "laplace", lambda _, *scale: scales.append(scale) or 0)
    for _ in range(calls):
        home.answer(private_sum(repr(1 / calls)), RESEARCHER)
    assert scales == [(1000 * 10**6, 10**6 // calls)] * calls
    assert home.left() == 10**6 % calls / 10**6
    with refused("denied", "overspend"):
        home.answer(private_sum(repr(1 / calls)), RESEARCHER)


def test_an_epsilon_with_six_decimals_is_charged_as_written():
    assert [n for n in range(1, 10**6, 7) if millionths(float(f"0.{n:06}")) != n] == []
