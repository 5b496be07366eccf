"""Generated compositions of reducers on dirty series, against pandas.

For a longer run: BLISP_COMPOSITIONS=500 scripts/test tests/libraries/test_compositions.py
"""

import os
from random import Random
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from baremetalisp import BLispError, Data

SEEDS = range(int(os.environ.get("BLISP_COMPOSITIONS", "24")))
ZONE = "Australia/Lord_Howe"


class NoAnswerError(Exception):
    """The question should fail, with these words."""


def dirty_series(random):
    """A counter with gaps, ties in time and value, dips, strays and resets, around a change of the clocks."""
    time_decimals, decimals = random.choice([0, 0, 3, 6]), random.choice([0, 1, 4, 9, 18])
    time = random.choice([-90_000, 1_711_800_000]) * 10**time_decimals
    level, times, values = random.choice([0, 40, 9000]), [], []
    for _ in range(random.choice([0, 1, 2, 60, 60, 60, 60])):
        time += random.randrange(random.choice([1, 3000, 3000, 9000, 100_000]) * 10**time_decimals)
        level = random.randrange(9) if random.random() < 0.03 else level + random.choice([0, 1, 7, 90])
        times.append(time)
        values.append(random.choices([level, level - level // 50, 0], [12, 2, 1])[0])
    return times, values, decimals, time_decimals


def rises(series):
    """The rule for counters, which may look ahead where the library cannot."""
    values, found = series.tolist(), []
    if any(value < 0 for value in values):
        raise NoAnswerError("never negative")
    level = values[0] if values else 0
    for value, following in zip(values[1:], [*values[2:], 0], strict=False):
        is_stray = value == 0 and 10 * following > 9 * level
        is_reset = 10 * value <= 9 * level and not is_stray
        found.append(value if is_reset else max(value - level, 0))
        level = value if is_reset else max(value, level)
    return pd.Series(found, series.index[1:], dtype=float)


def seconds(series):
    return series.index.as_unit("us").asi8 // 10**6


def needing(count, summary):
    def checked(series):
        if len(series) < count:
            raise NoAnswerError("readings")
        return summary(series)

    return checked


class Composer:
    """Makes a reducer's source, and a function that gives its answer for a pandas Series.

    pandas is given the stored integers, so that ties stay ties. `unit` is the real size of one, and
    `exact` says that no step so far has rounded, so that a comparison has one right answer.
    """

    def __init__(self, random, per_second):
        self.random, self.per_second = random, per_second

    def reducer(self, depth, unit, exact=True):
        if depth == 0:
            return self.summary(unit)
        makers = [self.where, self.mapping, self.smoothing, self.both, self.optional, self.partition]
        makers += [self.limit, self.differences, self.differences] if exact else []
        return self.random.choice(makers)(depth - 1, unit, exact)

    def summary(self, unit):
        def listed(series):
            ticks = series.index.as_unit("us").asi8 // (10**6 // self.per_second)
            return list(zip(ticks.tolist(), [Near(value, unit) for value in series], strict=True))

        def number(count, summary):
            return needing(count, lambda series: Near(summary(series), unit))

        summaries = {
            "count": len,
            "readings": listed,
            "total": number(0, pd.Series.sum),
            "mean": number(1, pd.Series.mean),
            "lowest": number(1, pd.Series.min),
            "highest": number(1, pd.Series.max),
            "(quantile 0.3)": number(1, lambda series: series.quantile(0.3)),
            "rms": number(1, lambda series: np.sqrt((series**2).mean())),
            "deviation": number(2, pd.Series.std),
        }
        return self.random.choice(list(summaries.items()))

    def around(self, head, change, depth, unit, exact):
        source, answer = self.reducer(depth, unit, exact)
        return f"({head} {source})", lambda series: answer(change(series))

    def where(self, *rest):
        head = "where (lambda (time _) (!= (% time 3) 0))"
        return self.around(head, lambda series: series[seconds(series) % 3 != 0], *rest)

    def limit(self, depth, unit, exact):
        stored = self.random.choice([0, 1, 7, 47, 9090])
        limit = f"{stored}.0e{round(np.log10(unit))}"
        if self.random.random() < 0.5:
            return self.around(f"above {limit}", lambda series: series[series > stored], depth, unit, exact)
        return self.around(f"below {limit}", lambda series: series[series < stored], depth, unit, exact)

    def mapping(self, depth, unit, _):
        factor = self.random.choice([-1.5, 1e-6, 1e12] if unit > 1e-25 else [3.0])
        head = f"mapping (lambda (_ value) (* value {factor:.1e}))"
        return self.around(head, lambda series: series * np.sign(factor), depth, unit * abs(factor), False)

    def smoothing(self, depth, unit, _):
        changes = {
            "moving-mean 7200": lambda series: series.rolling("7200s").mean(),
            "sliding 7200 highest": lambda series: series.rolling("7200s").max(),
            "fir '(0.5 0.25)": lambda series: 0.5 * series + 0.25 * series.shift(fill_value=0),
        }
        return self.around(*self.random.choice(list(changes.items())), depth, unit, False)

    def differences(self, *rest):
        return self.around("differences", rises, *rest)

    def both(self, *rest):
        (one, first), (other, second) = self.reducer(*rest), self.reducer(*rest)
        return f"(both {one} {other})", lambda series: (first(series), second(series))

    def optional(self, *rest):
        source, answer = self.reducer(*rest)
        head, holds = self.random.choice([("at-least 2", (2).__le__), ("complete 2", (2).__eq__)])
        return (
            f"({head} {source})",
            lambda series: Data("Some", (answer(series),)) if holds(len(series)) else Data("None"),
        )

    def partition(self, *rest):
        source, answer = self.reducer(*rest)
        head = self.random.choice(["windows", "resample", "resample-with", "by-day", "by-month"])

        def periods(series):
            local = series.index.tz_convert(ZONE)
            keys = [local.year, local.month, local.day][: 3 if head == "by-day" else 2]
            return [(*key, answer(part)) for key, part in series.groupby(keys)]

        def windows(series):
            found = {
                start: answer(part) for start, part in series.groupby(seconds(series) // 40_000 * 40_000)
            }
            if head == "windows" or not found:
                return list(found.items())
            starts = range(min(found), max(found) + 1, 40_000)
            if head == "resample":
                return [(start, found[max(each for each in found if each <= start)]) for start in starts]
            return [
                (start, Data("Some", (found[start],)) if start in found else Data("None")) for start in starts
            ]

        if head == "resample-with":
            return f"(resample-with 40000 None (then {source} Some))", windows
        return (
            (f"({head} zone {source})", periods) if "by-" in head else (f"({head} 40000 {source})", windows)
        )


class Near:
    """A number of stored units. The tolerance follows the unit, so a tiny value cannot pass as zero."""

    def __init__(self, stored, unit):
        self.expected = pytest.approx(stored * unit, rel=1e-9, abs=1e-9 * unit)

    def __eq__(self, other):
        return other == self.expected

    __hash__ = None

    def __repr__(self):
        return repr(self.expected)


def has_differences_in_a_partition(source):
    heads = []
    for word in source.replace("(", " ( ").replace(")", " ) ").split():
        if word == ")":
            heads.pop()
        elif word == "(":
            heads.append("")
        elif heads and not heads[-1]:
            heads[-1] = word
            if word == "differences" and any(
                each.startswith(("windows", "resample", "by-")) for each in heads
            ):
                return True
    return False


@pytest.mark.parametrize("seed", SEEDS)
def test_compositions(asker, seed):
    random = Random(seed)
    times, values, decimals, time_decimals = dirty_series(random)
    name = asker.store(times, values, decimals, time_decimals)
    micros = np.array(times, np.int64) * 10 ** (6 - time_decimals)
    series = pd.Series(values, pd.to_datetime(micros, unit="us", utc=True), dtype=float)
    for _ in range(10):
        source, answer = Composer(random, 10**time_decimals).reducer(random.randint(1, 4), 1 / 10**decimals)
        # A list holds Floats, whose differences are not those of the stored integers.
        is_listed = random.random() < 0.3 and "differences" not in source
        question = f"(over-list (over s readings) {source})" if is_listed else f"(over s {source})"
        question = f"(import calendar) (import signal) {question}"
        given = {"s": name, "zone": ZoneInfo(ZONE)} if "zone" in source else {"s": name}
        try:
            if has_differences_in_a_partition(source):
                raise NoAnswerError("put it outside")
            expected = answer(series)
        except NoAnswerError as error:
            with pytest.raises(BLispError, match=str(error)):
                asker.ask(question, **given)
        else:
            assert asker.ask(question, **given) == expected, question
