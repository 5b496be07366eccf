"""The libraries' functions, against pandas, NumPy and datetime."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from support.language.analytics import Sample, close

from baremetalisp import BLispError, Data
from baremetalisp.libraries.literals import Array

ZONES = ["Europe/Dublin", "America/Sao_Paulo", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Apia"]


@pytest.fixture(scope="module", params=range(4))
def sample(asker, request):
    return Sample(asker, request.param, count=1500)


@pytest.fixture
def over(asker, sample):
    def ask(reducer, **values):
        source = f"(import calendar) (import signal) (over name {reducer})"
        return asker.ask(source, name=sample.name, **values)

    return ask


def rows(series):
    return [(*(key if isinstance(key, tuple) else [key]), close(value)) for key, value in series.items()]


def readings(sample, values):
    return [(time, close(value)) for time, value in zip(sample.times[-len(values) :], values, strict=True)]


def test_summaries(over, sample):
    values = sample.values
    expected = {
        "count": len(values),
        "total": values.sum(),
        "variance": values.var(ddof=1),
        "extremes": (values.min(), values.max()),
        "(both lowest highest)": (values.min(), values.max()),
        "(both median (quantile 0.9))": (np.median(values), np.quantile(values, 0.9)),
        "rms": np.sqrt((values**2).mean()),
        "correlation": np.corrcoef(sample.times - sample.times[0], values)[0, 1],
        "(folding 0.0 (lambda (_ value so-far) (+ so-far (abs value))))": np.abs(values).sum(),
    }
    assert {reducer: over(reducer) for reducer in expected} == {key: close(v) for key, v in expected.items()}
    assert over("latest") == Data("Some", ((sample.times[-1], values[-1]),))
    assert over("(both (at-least 1500 count) (at-least 1501 count))") == (Data("Some", (1500,)), Data("None"))


def test_best_fit(asker, over, sample):
    seconds = sample.times / sample.per_second
    slope, at_mean = np.polyfit(seconds - seconds.mean(), sample.values, 1)
    assert over("best-fit") == pytest.approx((slope, at_mean - slope * seconds.mean()), rel=1e-7)
    other = asker.store(sample.times, sample.stored * 3 + 7, sample.decimals + 1, sample.time_decimals)
    found = asker.ask("(import stats) (over-pairs x y best-fit)", x=sample.name, y=other)
    assert found == close((0.3, 0.7 / 10**sample.decimals))
    found = asker.ask("(import series) (over-joined x y - total)", x=sample.name, y=other)
    assert found == close((sample.values * 0.7 - 0.7 / 10**sample.decimals).sum())


def test_histogram(asker, over, sample):
    low, high = np.quantile(sample.values, [0.1, 0.9], method="lower")
    counts, edges = np.histogram(sample.values, 17, (low, high))
    assert over("(histogram low high 17)", low=low, high=high) == list(zip(edges, counts, strict=False))
    coarse = asker.store(range(4), range(4))
    found = asker.ask("(import stats) (over name (histogram 0.5 3.0 50))", name=coarse)
    assert [count for _, count in found] == np.histogram(range(4), 50, (0.5, 3))[0].tolist()
    on_edges = asker.store(range(101), range(101), 2)
    found = asker.ask("(import stats) (over name (histogram 0.0 1.0 100))", name=on_edges)
    assert [count for _, count in found] == np.histogram(np.arange(101) / 100, 100, (0, 1))[0].tolist()


@pytest.mark.parametrize("limit", [0.3, 0.1 + 0.2, -0.7, 0.0, 0.349, 1e300, -1e300])
def test_a_limit_is_compared_as_the_float_that_it_is(asker, limit):
    name, values = asker.store(range(21), range(-10, 11), 1), np.arange(-10, 11) / 10
    counts = "(both (above limit count) (below limit count))"
    for reducer in (counts, f"(mapping (lambda (_ value) value) {counts})"):
        found = asker.ask(f"(import series) (over name {reducer})", name=name, limit=limit)
        assert found == ((values > limit).sum(), (values < limit).sum())


def test_filters_and_groups(asker, over, sample):
    values, limit = sample.values, float(np.quantile(sample.values, 0.5, method="lower"))
    found = over("(both (above limit count) (below limit count))", limit=limit)
    assert found == ((values > limit).sum(), (values < limit).sum())
    assert over("(where (lambda (time _) (= (% time 2) 0)) total)") == close(
        values[sample.seconds % 2 == 0].sum()
    )
    assert over("(mapping (lambda (_ f) (/ (- f 32.0) 1.8)) mean)") == close(((values - 32) / 1.8).mean())
    found = over("(group-by (lambda (_ value) (> value limit)) mean)", limit=limit)
    assert found == rows(pd.Series(values).groupby(values > limit).mean())
    start, end = sample.seconds[[100, 900]]
    found = asker.ask("(import stats) (over name start end count)", name=sample.name, start=start, end=end)
    assert found == ((sample.seconds >= start) & (sample.seconds < end)).sum()


def test_windows_and_resampling(asker, over, sample):
    means = pd.Series(sample.values).groupby(sample.seconds // 20_000 * 20_000).mean()
    assert over("(windows 20000 mean)") == rows(means)
    filled = means.reindex(range(means.index[0], means.index[-1] + 1, 20_000)).ffill()
    assert over("(resample 20000 mean)") == rows(filled)
    found = asker.ask(
        "(import series) (over-list (over name (resample 20000 mean)) median)", name=sample.name
    )
    assert found == close(filled.median())


def test_sliding_windows_and_filters(over, sample):
    window = sample.frame.rolling("50000s")
    assert over("(moving-mean 50000 readings)") == readings(sample, window.mean())
    assert over("(sliding 50000 highest readings)") == readings(sample, window.max())
    filtered = np.convolve(sample.values, [0.5, 0.3, 0.1])[:-2]
    assert over("(fir '(0.5 0.3 0.1) readings)") == readings(sample, filtered)


def test_gaps_and_a_meters_differences(asker, over, sample):
    wide = np.flatnonzero(np.diff(sample.times) > 19_000 * sample.per_second)
    assert over("(gaps 19000)") == [(sample.times[at], sample.times[at + 1]) for at in wide]
    meter = asker.store([0, 1, 2, 3, 4], [100, 105, 105, 3, 10], 1)
    found = asker.ask("(import series) (over meter (differences readings))", meter=meter)
    assert found == [(1, 0.5), (2, 0.0), (3, 0.3), (4, 0.7)]


@pytest.mark.parametrize("zone", ZONES)
def test_local_periods(over, sample, zone):
    local = sample.local(zone)
    dates = local.index.tz_localize(None).normalize()
    mondays = dates - pd.to_timedelta(dates.day_of_week, "D")
    for reducer, keys in {
        "by-day zone": [dates.year, dates.month, dates.day],
        "by-week zone": [mondays.year, mondays.month, mondays.day],
        "by-year zone": dates.year,
        "by-clock zone (lambda (day hour) (+ (* 100 day) hour))": (dates.day_of_week + 1) * 100
        + local.index.hour,
    }.items():
        assert over(f"({reducer} total)", zone=ZoneInfo(zone)) == rows(local.groupby(keys).sum()), reducer


@pytest.mark.parametrize(
    ("zone", "start", "minutes"),
    [
        ("Europe/Berlin", "2024-10-27T01:00+02:00", [60, 60, 60, 60]),
        ("Australia/Lord_Howe", "2024-04-07T00:00+11:00", [60, 60, 30, 60, 30]),
        ("Australia/Lord_Howe", "2024-10-06T01:00+10:30", [60, 30, 60, 60, 30]),
    ],
)
def test_hours_across_a_change_of_the_clocks(asker, zone, start, minutes):
    first = int(datetime.fromisoformat(start).timestamp())
    name = asker.store(first + 60 * np.arange(240), np.ones(240))
    found = asker.ask("(import calendar) (over name (by-hour zone count))", name=name, zone=ZoneInfo(zone))
    assert found == list(zip(first + 60 * np.cumsum([0, *minutes]), minutes, strict=False))


@pytest.mark.parametrize("name", [*ZONES, "UTC"])
def test_dates_and_clocks(asker, name):
    zone, random = ZoneInfo(name), np.random.default_rng(len(name))
    times = [
        *random.integers(-6e10, 2.5e11, 500),
        *random.integers(-3e9, 6e9, 1500),
        1_541_300_400,
        1_325_239_200,
    ]
    source = """(import calendar)
        (map (lambda (t) (let (([y m d] (date-of zone t)))
               [y m d (clock-of zone t) (hour-of zone t) (weekday-of zone t) (midnight zone y m d)]))
             times)"""
    for time, (*found, midnight) in zip(times, asker.ask(source, zone=zone, times=times), strict=True):
        moment = datetime.fromtimestamp(time, zone)
        clock = (moment.hour, moment.minute, moment.second)
        assert found == [moment.year, moment.month, moment.day, clock, moment.hour, moment.isoweekday()]
        assert datetime.fromtimestamp(midnight, zone).date() == moment.date()
        assert datetime.fromtimestamp(midnight - 1, zone).date() <= moment.date() - timedelta(1)


def test_every_day_of_four_centuries_has_its_date(asker):
    source = """(import calendar)
        (let ((zone (utc)))
          (all? (lambda (day) (let (([y m d] (date-of zone (* day 86400)))
                                    (next (date-of zone (* (+ day 1) 86400))))
                                (|| (= next [y m (+ d 1)]) (= next [y (+ m 1) 1]) (= next [(+ y 1) 1 1]))))
                (range -100000 46097)))"""
    assert asker.ask(source) is True


def test_fourier_transform_and_spectrum(asker):
    values = np.random.default_rng(3).integers(-500, 500, 256)
    found = asker.ask("(import signal) (fft values)", values=Array((values / 10).tolist()))
    assert [complex(*pair) for pair in found] == close(np.fft.fft(values / 10).tolist())
    sine = asker.store(np.arange(64) * 250, (3e6 * np.sin(np.arange(64) * np.pi / 4)).round() + 1e6, 6, 3)
    lines = asker.ask("(import signal) (over sine spectrum)", sine=sine)
    assert [(hertz, round(size, 4)) for hertz, size in lines if size > 1e-3] == [(0.0, 1.0), (0.5, 3.0)]


@pytest.mark.parametrize(
    ("expression", "complaint"),
    [
        ("(over name (quantile 95.0))", "from 0.0 to 1.0"),
        ("(over name (histogram 1.0 1.0 5))", "low below high"),
        ("(over name (windows 0 count))", "at least one second"),
        ("(over name (outliers 5 -1.0))", "cannot be negative"),
        ("(over name (above 9.0 highest))", "no readings"),
        ("(over name correlation)", "all the same"),
        ("(over-list (over name readings) (differences total))", "order of time"),
        ("(over-list (over name readings) (gaps 1))", "order of time"),
        ("(midnight (utc) 2023 2 29)", "no such date"),
    ],
)
def test_what_has_no_answer_says_why(asker, expression, complaint):
    with pytest.raises(BLispError, match=complaint):
        asker.ask(f"(import calendar) {expression}", name=asker.store([2, 1], [5, 5]))


def test_a_macro_and_a_function_of_one_name_are_imported_together(asker, write):
    write(
        {
            "add": "(macro add ((_ $a $b $c) (add (add $a $b) $c)))"
            " (defun add (a b) (Pure (-> (Int Int) Int)) (+ a b))"
        }
    )
    assert asker.ask('(import "add.lisp") [(add 1 2) (add 1 2 3)]') == (3, 6)
