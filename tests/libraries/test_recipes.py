"""Each recipe agrees with pandas or NumPy to 1 part in 10^9."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from support.commands import SEATTLE, succeed
from support.language.analytics import RECIPES, Asker, Sample, close

from baremetalisp import BLispError

SEEDS = range(8)
ZONES = ["Europe/Berlin", "America/St_Johns", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Apia", "UTC"]
FRACTIONS = [0.0, 0.001, 0.25, 0.5, 0.95, 1.0]
FIRST_FIVE = ["mean-deviation", "quantiles", "monthly-totals", "correlation", "outliers"]


def monthly_totals(local):
    totals = local.groupby([local.index.year, local.index.month]).sum()
    return [(year, month, close(total)) for (year, month), total in totals.items()]


def outlier_mask(frame, seconds, sigmas):
    """Which readings are outliers, and which lie too near the limit for floating point to say."""
    window = (frame - frame.iloc[0]).rolling(f"{seconds}s")
    distance, limit = ((frame - frame.iloc[0]) - window.mean()).abs(), sigmas * window.std()
    varies = window.max() > window.min()
    return ((distance > limit) & varies).to_numpy(), (np.isclose(distance, limit, 1e-6) & varies).to_numpy()


def assert_outliers(found, times, frame, seconds, sigmas):
    expected, unclear = outlier_mask(frame, seconds, sigmas)
    assert expected.any()
    assert [time for time in found if time not in set(times[unclear])] == times[expected & ~unclear].tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_mean_deviation_and_quantiles(asker, seed):
    sample = Sample(asker, seed, count=[2, 3, 4000, 4001, 9000][seed % 5])
    found = asker.recipe("mean-deviation", series=sample.name)
    assert found == close((sample.values.mean(), sample.values.std(ddof=1)))
    found = asker.recipe("quantiles", series=sample.name, fractions=FRACTIONS)
    assert found == close(np.quantile(sample.values, FRACTIONS).tolist())


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize("start", [-1_000_000_000, -15_000_000, 490_000_000, 1_310_000_000, 5_000_000_000])
def test_monthly_totals_and_bill(asker, zone, start):
    sample = Sample(asker, abs(start) + len(zone), count=20_000, start=start, step=900)
    local = sample.local(zone)
    assert asker.recipe("monthly-totals", series=sample.name, zone=ZoneInfo(zone)) == monthly_totals(local)
    hour, weekday = local.index.hour, local.index.day_of_week
    prices = np.select([hour < 7, (weekday < 5) & (hour >= 16) & (hour < 20)], [0.12, 0.42], 0.26)
    assert asker.recipe("bill", series=sample.name, zone=ZoneInfo(zone)) == close((prices * local).sum())


def test_monthly_totals_of_readings_in_any_order(asker):
    sample = Sample(asker, 1)
    order = np.random.default_rng(0).permutation(len(sample.times))
    name = asker.store(sample.times[order], sample.stored[order], sample.decimals, sample.time_decimals)
    found = asker.recipe("monthly-totals", series=name, zone=ZoneInfo("Asia/Kathmandu"))
    assert found == monthly_totals(sample.local("Asia/Kathmandu"))


@pytest.mark.parametrize("seed", SEEDS)
def test_correlation_is_over_equal_times(asker, seed):
    sample, random = Sample(asker, seed), np.random.default_rng(seed)
    times = sample.times + (random.random(3000) < 0.2) * np.diff(sample.times, append=sample.times[-1]) // 2
    values = (random.normal(0, sample.stored.std(), 3000) - sample.stored).round()
    other = asker.store(times[100:], values[100:], 2, sample.time_decimals)
    expected = pd.Series(sample.values, sample.times).corr(pd.Series(values[100:], times[100:]))
    assert asker.recipe("correlation", series=sample.name, other=other) == close(expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_outliers(asker, seed):
    sample, seconds, sigmas = Sample(asker, seed), 86_400 * (1 + seed), 1.5 + seed / 8
    found = asker.recipe("outliers", series=sample.name, seconds=seconds, sigmas=sigmas)
    assert_outliers(found, sample.times, sample.frame, seconds, sigmas)


def test_a_window_leaves_out_its_first_moment(asker):
    name = asker.store([0, 10, 20, 30], [100, 0, 0, 1])
    assert asker.recipe("outliers", series=name, seconds=30, sigmas=1.1) == [30]
    assert asker.recipe("outliers", series=name, seconds=31, sigmas=1.1) == []


@pytest.mark.parametrize(("count", "step", "time_decimals"), [(2, 5, 0), (64, 60, 0), (8192, 4, 3)])
def test_spectrum_peak(asker, count, step, time_decimals):
    values = np.random.default_rng(count).integers(-1000, 1000, count) + 50_000
    name = asker.store(np.arange(count) * step - 100, values, 2, time_decimals)
    strongest = 1 + np.abs(np.fft.rfft(values))[1:].argmax()
    expected = np.fft.rfftfreq(count, step / 10**time_decimals)[strongest]
    assert asker.recipe("spectrum-peak", series=name) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("recipe", "times", "complaint"),
    [
        ("mean-deviation", [], "there are no readings"),
        ("mean-deviation", [1], "at least two readings"),
        ("quantiles", [], "there are no readings"),
        ("correlation", [], "at least two readings"),
        ("spectrum-peak", [], "at least two readings"),
        ("spectrum-peak", [1, 2, 3], "power of two, not 3"),
        ("spectrum-peak", [1, 2, 3, 5], "evenly spaced"),
    ],
)
def test_a_series_that_does_not_suit_gets_a_clear_error(asker, recipe, times, complaint):
    name = asker.store(times, [time * time for time in times])
    with pytest.raises(BLispError, match=complaint):
        asker.recipe(recipe, series=name, other=name, fractions=[0.5], seconds=5, sigmas=1.0)


@pytest.mark.parametrize(("recipe", "answer"), [("monthly-totals", []), ("outliers", []), ("bill", 0.0)])
def test_an_empty_series_has_an_empty_answer(asker, recipe, answer):
    name = asker.store([], [])
    assert asker.recipe(recipe, series=name, zone=ZoneInfo("UTC"), seconds=5, sigmas=1.0) == answer


def test_the_recipes_on_real_data_from_the_command_line(backend):
    table = pd.read_csv(SEATTLE, parse_dates=["date"], index_col="date")["temp"].tz_localize("UTC")
    succeed("keygen", "owner")
    succeed("init", "seattle", "--owner", "owner.pub", "--backend", backend)
    succeed(
        "ingest", SEATTLE, "--device", "seattle", "--series", "temp", "--column", "temp", "--time", "date"
    )

    def numbers(recipe, *settings):
        common = ["--device", "seattle", "--key", "owner.key", "--set", 'series="temp"']
        printed = succeed("eval", "-f", RECIPES / f"{recipe}.lisp", *common, *settings).out
        return [float(word) for word in printed.translate(str.maketrans("'()[]", "     ")).split()]

    assert numbers("mean-deviation") == close([table.mean(), table.std()])
    assert numbers("quantiles", "--set", "fractions='(0.5 0.95)") == close(
        table.quantile([0.5, 0.95]).tolist()
    )
    months = monthly_totals(table.tz_convert("America/Los_Angeles"))
    assert numbers("monthly-totals", "--time-zone", "America/Los_Angeles") == [
        n for row in months for n in row
    ]


@pytest.mark.parametrize("runs_on", ["native", "qemu"])
def test_a_year_of_minutes_fits_the_default_fuel_and_the_heap(runs_on):
    random = np.random.default_rng(0)
    times = 1_700_000_000 + 60 * np.arange(525_600)
    values = random.normal(2e8, 5e7, len(times)).round()
    others = (values / 1000 + random.normal(0, 1e5, len(times))).round()
    frame = pd.Series(values / 1e6, pd.to_datetime(times, unit="s", utc=True))
    asker = Asker(runs_on)
    with asker.device:
        given = {"series": asker.store(times, values, 6), "other": asker.store(times, others, 3)}
        given |= {"fractions": FRACTIONS, "zone": ZoneInfo("Europe/Berlin"), "seconds": 86_400, "sigmas": 3.5}
        found = {name: asker.recipe(name, **given) for name in FIRST_FIVE}
    assert found["mean-deviation"] == close((frame.mean(), frame.std()))
    assert found["quantiles"] == close(frame.quantile(FRACTIONS).tolist())
    assert found["monthly-totals"] == monthly_totals(frame.tz_convert("Europe/Berlin"))
    assert found["correlation"] == close(np.corrcoef(values, others)[0, 1])
    assert_outliers(found["outliers"], times, frame, 86_400, 3.5)
