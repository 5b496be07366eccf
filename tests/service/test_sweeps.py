"""Summaries and tallies stand for exactly the readings that a fold would give, and show nothing more."""

import random
from collections import Counter
from itertools import chain

import pytest
from support.devices.household import DAY, READER, RESEARCHER, ClockedBoard, Household
from support.errors import refused

from baremetalisp import Device
from baremetalisp.host.values import parse_value
from baremetalisp.secure.service.store.series import sweeps

EVERY = (-(2**63), 2**63)
NO_BUCKETS = (0, 0)


def sweep(kind, series, times=EVERY, values=EVERY, buckets=NO_BUCKETS):
    pairs = " ".join(f"[{one} {other}]" for one, other in (times, values, buckets))
    keep = "(lambda (numbers all) (append all (array->list numbers)))"
    return f'(fold-{kind} "{series}" {pairs} {keep} Nil)'


def rows_in(text, size):
    numbers = list(parse_value(text))
    return [tuple(numbers[at : at + size]) for at in range(0, len(numbers), size)]


def check(ask, series, readings, times=EVERY, values=EVERY, buckets=NO_BUCKETS):
    width, origin = buckets
    wanted = {}
    for time, value in readings:
        if times[0] <= time < times[1] and values[0] <= value < values[1]:
            wanted.setdefault(width and (time - origin) // width, []).append((time if width else 0, value))
    summaries, tallies = {}, {}
    for row in rows_in(ask(sweep("summaries", series, times, values, buckets)), 7):
        summaries.setdefault(width and (row[0] - origin) // width, []).append(row)
    for row in rows_in(ask(sweep("tallies", series, times, values, buckets)), 3):
        tallies.setdefault(width and (row[0] - origin) // width, []).append(row)
    assert summaries.keys() == tallies.keys() == wanted.keys()
    for bucket, pairs in wanted.items():
        at, numbers = zip(*pairs, strict=True)
        merges = (min, max, sum, sum, min, max, sum)
        merged = [
            merge(part) for merge, part in zip(merges, zip(*summaries[bucket], strict=True), strict=True)
        ]
        squares = sum(number * number for number in numbers)
        assert merged == [min(at), max(at), len(at), sum(numbers), min(numbers), max(numbers), squares]
        counts, firsts = Counter(), {}
        for time, value, count in tallies[bucket]:
            counts[value] += count
            firsts.setdefault(value, time)
        assert list(counts.items()) == list(Counter(numbers).items())
        assert firsts == {value: time for time, value in reversed(pairs)}


def mixed_readings():
    rng = random.Random(1)
    steady = [(10 * n + rng.randrange(3), rng.randrange(-20, 20)) for n in range(2500)]
    late = [(rng.randrange(-500, 30_000), 32_767 * rng.randrange(4)) for _ in range(300)]
    ends = [-(2**63), -(2**62) - 1, -(2**62), 2**62 - 1, 2**62, 2**63 - 1]
    return [steady, late, *([pair] for pair in zip(ends, reversed(ends), strict=True)), steady[:1100]]


CASES = [
    (EVERY, EVERY, NO_BUCKETS),
    (EVERY, EVERY, (2**64, -(2**63))),
    (EVERY, EVERY, (20_000, -7)),
    ((5, 24_000), EVERY, NO_BUCKETS),
    ((-(2**70), 2**70), (0, 2**62 + 1), NO_BUCKETS),
    ((100, 2**62 + 1), (-(2**70), 3), (777, 5)),
    ((9, 3), EVERY, NO_BUCKETS),
    (EVERY, (3, -3), (1, 0)),
]


@pytest.fixture(scope="module")
def mixed(owned, owner):
    for part in mixed_readings():
        owned.append("mixed", part)
    return lambda source: owned.eval(source, key=owner, reply_size=500_000)


@pytest.mark.parametrize("case", CASES)
def test_rows_add_up_to_the_readings(mixed, case):
    check(lambda source: mixed(source).text, "mixed", list(chain(*mixed_readings())), *case)


def test_fuel_is_the_same_on_every_backend(mixed, owner):
    with Device.start(backend="python", owner=owner.public) as plain:
        for part in mixed_readings():
            plain.append("mixed", part)
        for kind in ("summaries", "tallies"):
            source = sweep(kind, "mixed", *CASES[5])
            assert mixed(source).fuel == plain.eval(source, key=owner, reply_size=500_000).fuel


@pytest.mark.parametrize("capacity", [3000, 1030, 700, 5])
def test_dropped_readings_are_left_out(owned, owner, series, capacity):
    readings = [(n, n * n % 101) for n in range(3100)]
    owned.append(series, readings)
    owned.eval(f'(set-capacity "{series}" {capacity})', key=owner)
    check(lambda source: owned.eval(source, key=owner).text, series, readings[-capacity:])


def test_deleted_readings_are_left_out(owned, owner, series):
    readings = [(n, n % 7) for n in range(3100)]
    owned.append(series, readings)
    owned.delete(series, owner, since=1000, until=1100)
    check(lambda source: owned.eval(source, key=owner).text, series, readings[:1000] + readings[1100:])


@pytest.mark.parametrize("buckets", [(-1, 0), (2**64 + 1, 0), (1, 2**65)])
def test_buckets_beyond_any_time_are_refused(mixed, buckets):
    with refused("native", "a bucket's width"):
        mixed(sweep("summaries", "mixed", buckets=buckets))


def five_days(value):
    """Many chunks, some of which straddle the ends of the reader's grant."""
    return [(time, value(time)) for time in range(0, 5 * DAY, 97)]


def home_with(readings):
    return Household(ClockedBoard()).set_up(readings)


def test_a_holder_gets_its_grant_and_neither_rows_nor_fuel_show_the_values_outside():
    def value(outside):
        return lambda time: time % 11 if DAY <= time < 3 * DAY else outside

    seen = []
    for outside in (0, 2**63 - 1):
        home = home_with(five_days(value(outside)))
        inside = [each for each in five_days(value(outside)) if DAY <= each[0] < 3 * DAY]
        check(lambda source, home=home: home.answer(source, READER), "power", inside, buckets=(DAY, 5))
        sources = [
            sweep(kind, "power", EVERY, values)
            for kind in ("summaries", "tallies")
            for values in (EVERY, (1, 9))
        ]
        seen.append([home.opened(home.job(source, READER), READER).answers for source in sources])
    assert seen[0] == seen[1]


@pytest.mark.parametrize("kind", ["summaries", "tallies"])
def test_other_series_and_private_holders_are_denied(home, kind):
    with refused("denied", "not in this key's grant"):
        home.answer(sweep(kind, "other"), READER)
    with refused("denied", "only private answers"):
        home.answer(sweep(kind, "power"), RESEARCHER)


def reads_for(home, source):
    home.restart()
    home.answer('(reading-count "power")')
    home.board.seen.clear()
    home.answer(f"(length {source})")
    return [event[2:] for event in home.board.seen if event[1] == "read"]


def test_reads_of_flash_do_not_depend_on_values(monkeypatch):
    monkeypatch.setattr(sweeps, "MOST_NUMBERS", 60)
    # Both take a byte for each reading. One passes the filter and gives many rows, and the other does not.
    homes = [home_with(five_days(value)) for value in (lambda time: time % 2, lambda time: 200 + time % 50)]
    for kind in ("summaries", "tallies"):
        for values in (EVERY, (100, 2**63)):
            one, other = (reads_for(home, sweep(kind, "power", values=values)) for home in homes)
            assert one == other and one


def test_summaries_of_a_range_come_from_the_index():
    home = home_with(five_days(lambda time: time % 5))
    by_index, by_chunks = (
        reads_for(home, sweep(kind, "power", (500, 4 * DAY))) for kind in ("summaries", "tallies")
    )
    assert len(by_index) * 4 < len(by_chunks)
