"""The forecast of a store's room: on figures that are made up, and against a store that fills."""

import re

import pytest
from compatibility.kept import filling

from baremetalisp import BLispError, Device, OwnerKey
from baremetalisp.host import device as device_module
from baremetalisp.host.room import DAY, MIB, Forecast, Kept
from baremetalisp.owner import Configure
from baremetalisp.secure.wire.replies import SeriesInfo, SeriesLimits, SeriesUsage, Usage

OWNER = OwnerKey.generate()


def series(name="a", capacity=10**9, retention=0, rollup=0, protected=False, count=1000, dropped=0, shed=0):
    """One that has taken a MiB in a day."""
    return Kept(
        SeriesInfo(name, count, 0, capacity, dropped, protected),
        SeriesLimits(name, 0, capacity, True, retention),
        SeriesUsage(name, MIB, DAY, shed, rollup, 0, 0, 0, []),
        protected,
    )


def ahead(*kept, room=60, reserved=0, most=4096):
    return Forecast(Usage(3, "", 64 * MIB, most * MIB, room * MIB, reserved * MIB, 0, []), kept)


@pytest.mark.parametrize(
    ("forecast", "days"),
    [
        (ahead(series()), 60),
        (ahead(series(), series("b")), 30),
        (ahead(series(), series("b", retention=11 * DAY)), 50),
        (ahead(series(), series("b", capacity=21_000)), 40),
        (ahead(series(protected=True), reserved=10), 70),
        (ahead(series(retention=31 * DAY, rollup=3600)), 30 + 30 * MIB / (50 * 24)),
        (ahead(series(retention=60 * DAY)), None),
        (ahead(series(retention=DAY + 2000, dropped=5), room=0), None),
        (ahead(series(count=5)), None),
        (ahead(), None),
    ],
)
def test_days_left(forecast, days):
    assert forecast.days_left == (None if days is None else pytest.approx(days, rel=0.01))


def test_only_a_store_that_will_soon_be_full_is_warned_of():
    assert ahead(series(retention=30 * DAY)).warnings() == []
    assert ahead(series(), room=200).warnings() == []
    (warning,) = ahead(series()).warnings()
    assert "60 days at the present rate" in warning
    assert "--store-size" in warning
    assert "--store-size" not in ahead(series(), most=64).warnings()[0]


def test_readings_given_up_are_warned_of_until_there_is_room_again():
    assert "gave up 7 old readings" in ahead(series(shed=7), room=20).warnings()[-1]
    assert ahead(series(shed=7), room=200).warnings() == []


def test_many_retentions_that_cannot_fit_make_one_warning():
    kept = [series(f"s{n}", retention=90 * DAY) for n in range(20)]
    _, warning = ahead(*kept, room=40).warnings()
    assert 'series "s0", "s1", "s2" and 17 more cannot fit' in warning
    assert "room for 3.0 days" in warning
    assert "this store can have 64" in ahead(*kept, room=40, most=64).warnings()[1]


def test_the_forecast_comes_true_and_its_remedy_works():
    readings = [(5 * time, value) for time, value in filling(400_000)]
    pieces = (readings[start : start + 2000] for start in range(0, len(readings), 2000))
    with Device.start(owner=OWNER.public, store_size=2, retention=20 * DAY) as device:
        for _ in range(10):
            device.append("a", next(pieces))
        early = device.info()
        foretold = 20_000 + early["days-left"] * DAY / 5
        while not (appended := device.append("a", next(pieces))).dropped:
            pass
        assert appended.count == pytest.approx(foretold, rel=0.1)
        assert f"gave up {appended.dropped:,} old readings" in device.info()["warnings"][-1]
        size = int(re.search(r"cannot fit.*--store-size (\d+)", early["warnings"][1])[1])
        device.change(Configure(store_size=size), OWNER)
        for piece in pieces:
            device.append("a", piece)
        facts = device.info()
        assert facts["series"]["a"]["given-up"] == appended.dropped
        assert (facts["store-size"], facts["days-left"]) == (size, None)
        assert not any("cannot fit" in each or "gave up" in each for each in facts["warnings"])
        assert facts["written"] > facts["series"]["a"]["bytes"] > 8 * facts["series"]["a"]["count"] * 0.9


def test_a_program_that_appends_is_warned_once(monkeypatch, caplog):
    monkeypatch.setattr(device_module, "_SECONDS_BETWEEN_ROOM_CHECKS", -1)
    with Device.start(owner=OWNER.public, store_size=2) as device:
        for start in range(0, 3000, 1000):
            device.append("a", filling(3000)[start : start + 1000])
    assert ["at the present rate" in each.message for each in caplog.records] == [True]


@pytest.mark.parametrize(
    "choice",
    [{"store_size": 0}, {"store_size": 4097}, {"store_size": "1"}, {"rollup": 0}, {"rollup_retention": 5}],
)
def test_a_bad_choice_is_refused(choice):
    with pytest.raises(BLispError) as raised:
        Device.start(owner=OWNER.public, **choice)
    assert raised.value.kind == "input"


def test_the_bytes_written_are_the_same_after_a_restart(tmp_path):
    Device.create(tmp_path, OwnerKey.generate().public, backend="python").close()
    for length in range(1, 5):  # so that the newest commit ends at each place in a word
        with Device.open(tmp_path) as device:
            device.append("s" * length, [(0, 1)])
            written = device.info()["written"]
        with Device.open(tmp_path) as device:
            assert device.info()["written"] == written
