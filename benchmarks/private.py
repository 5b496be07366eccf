"""Private answers in SQL: their error beside OpenDP's central mechanism, and their time."""

import math
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import opendp.prelude as dp

from baremetalisp import Device, OwnerKey
from baremetalisp.owner import Grant
from baremetalisp.sql.engine import run as run_sql
from baremetalisp.sql.options import Options
from baremetalisp.sql.private.nearby import NearbyFleet
from benchmarks.harness import Row, best_of

OWNER, RESEARCHER = OwnerKey.generate(), OwnerKey.generate()
DAY = 86_400
METERS, DAYS, HIGH = 20, 30, 1.5
PROFILE = f"SELECT hour(time), private_avg(value, 0, {HIGH}) FROM energy GROUP BY 1 ORDER BY 1"


def central_noise(sensitivity: float, epsilon: float, count: int) -> list[float]:
    """Noise from OpenDP, at the scale that it finds for a vector which one unit moves by `sensitivity`."""
    dp.enable_features("contrib")
    space = dp.vector_domain(dp.atom_domain(T=float, nan=False)), dp.l1_distance(T=float)
    mechanism = dp.binary_search_chain(
        lambda scale: dp.m.make_laplace(*space, scale), d_in=float(sensitivity), d_out=float(epsilon)
    )
    return mechanism([0.0] * count)


def typical(errors: Sequence[float]) -> float:
    return math.sqrt(sum(error**2 for error in errors) / len(errors))


@contextmanager
def meters(readings: Sequence[list[tuple[int, int]]], days: int, backend: str = "native") -> Iterator:
    """Yield what asks a statement of some meters, whose readings are in Wh, with 0 to 2 aggregators."""
    with ExitStack() as stack:
        *devices, one, other = (
            stack.enter_context(Device.start(backend=backend, owner=OWNER.public))
            for _ in range(len(readings) + 2)
        )
        for device, own in zip(devices, readings, strict=True):
            device.append("energy", own, 3)
        for hub in (one, other):
            hub.change(Grant(RESEARCHER.public, aggregate=True), OWNER)

        def ask(statement: str, epsilon: float, aggregators: int) -> list[tuple]:
            keys = [hub.public_key for hub in (one, other)[:aggregators]]
            terms = {"since": 0, "until": days * DAY, "epsilon": 10**9, "unit": DAY, "aggregators": keys}
            for device in devices:
                device.change(Grant(RESEARCHER.public, series="energy", **terms), OWNER)
            fleet = NearbyFleet({str(n): each for n, each in enumerate(devices)}, [one, other], RESEARCHER)
            return run_sql(statement, fleet, Options(epsilon=epsilon, aggregators=keys)).rows

        yield ask


def error_rows(repeats: int) -> Iterator[Row]:
    """The peer gives all of epsilon to the sums, and knows the counts. We must hide those too."""
    chance = random.Random(1)
    hours = range(DAYS * 24)
    usual = [450 - 240 * math.cos((hour - 5) * math.pi / 12) for hour in range(24)]
    readings = [
        [(hour * 3600, round(usual[hour % 24] * chance.uniform(0.2, 1.8))) for hour in hours]
        for _ in range(METERS)
    ]
    units = METERS * DAYS
    truth = [sum(value for own in readings for _, value in own[hour::24]) / units for hour in range(24)]
    peer = 1000 * typical(central_noise(24 * HIGH, 1, 20_000)) / units
    with meters(readings, DAYS) as ask:
        for count, target in [(0, ""), (1, "1.2"), (2, "1.7")]:
            rows = [row for _ in range(repeats) for row in ask(PROFILE, 1, count)]
            errors = [1000 * mean - truth[hour] for hour, mean, _ in rows]
            name = f"Error of an hourly profile of {METERS} meters, {count} aggregator(s)"
            yield Row(name, typical(errors), "OpenDP", peer, "Wh", target)


def time_row() -> Row:
    with Device.start(backend="native", owner=OWNER.public) as device:
        device.append("energy", [(second, second * 37 % 1000) for second in range(10 * DAY)], 3)
        grant = Grant(RESEARCHER.public, series="energy", since=0, until=10 * DAY, epsilon=1, unit=DAY)
        device.change(grant, OWNER)
        exact = best_of(lambda: device.sql("SELECT hour(time), avg(value) FROM energy GROUP BY 1", OWNER), 2)
        started = time.perf_counter()
        device.sql(PROFILE, RESEARCHER, epsilon=1)
        private = time.perf_counter() - started
    return Row("An hourly profile of ten days at 1 Hz", private, "the owner's exact one", exact, target="5 s")


def run() -> list[Row]:
    return [time_row(), *error_rows(repeats=20)]
