"""What can be done only once is not begun if the agent's time limit would stop it."""

import time

import pytest
from support.errors import refused

from baremetalisp import Device, OwnerKey
from baremetalisp.fleet.time_limit import submit_within
from baremetalisp.owner import Grant, open_result, sign_job

HOLDER = OwnerKey.generate()


@pytest.fixture
def device(owner):
    with Device.start(backend="native", owner=owner.public) as started:
        started.append("temp", [(second, 1) for second in range(100)])
        started.change(Grant(HOLDER.public, series=["temp"], epsilon=1.0, unit=1), owner)
        yield started


def private_sum(allowance):
    return f'(private-sum "temp" 0 100 {allowance} (lambda (unit) (length unit)) 0 1 0.5)'


def ask(device, source, seconds, **choices):
    job = sign_job(source, HOLDER, fuel=10**12, device=device.public_key, serial=time.time_ns(), **choices)
    return open_result(submit_within(device, job, seconds), HOLDER, device.public_key)


def budget_left(device):
    return ask(device, "(privacy-left 0 100)", 60).answers[-1].text


def test_a_private_job_that_would_outlast_the_limit_spends_nothing(device):
    error = ask(device, private_sum(10**8), 30).error
    assert error.kind == "fuel" and "was not begun" in error.message and "--time-limit" in error.hint
    assert budget_left(device) == "1.0"
    assert ask(device, private_sum(1000), 30).error is None
    assert budget_left(device) == "0.5"


def test_a_reply_time_beyond_the_limit_is_refused_before_the_job_runs(device):
    with refused("fuel", "was not begun"):
        ask(device, private_sum(1000), 5, reply_time=6000)
    assert budget_left(device) == "1.0"
