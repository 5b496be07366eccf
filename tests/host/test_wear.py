"""The warning of wear in OP-TEE's secure storage."""

import logging

import pytest

from baremetalisp.host.room import DAY, MIB
from baremetalisp.host.wear import past_wear
from baremetalisp.secure.wire.replies import SeriesInfo, SeriesUsage, Usage
from baremetalisp.tables.live import admission


def judged(backend="optee", mib=16, written=416e6, span=DAY, count=1000, dropped=0):
    series = [SeriesUsage("a", 8000, span, 0, 0, 0, 0, 0, [])]
    usage = Usage(3, "", mib * MIB, 4096 * MIB, MIB, 0, int(written), series)
    return past_wear(backend, usage, [SeriesInfo("a", count, 0, 1000, dropped, False)])


def test_the_warning_gives_the_rate_and_the_remedy():
    (warning,) = judged()
    assert "2.1 GB a day" in warning and "--store-size 128" in warning and "plugin" in warning
    assert judged(mib=64, written=4160e6, dropped=9000) == [warning]


@pytest.mark.parametrize(
    "change",
    [{"backend": "native"}, {"mib": 65}, {"written": 150e6}, {"dropped": 9000}, {"span": 60}, {"count": 0}],
    ids=str,
)
def test_no_other_store_is_warned_of(change):
    assert judged(**change) == []


@pytest.mark.parametrize(
    ("daily", "from_info", "notes"), [(416e6, [], 1), (416e6, judged(), 1), (150e6, [], 0)]
)
def test_a_feed_measures_the_rate_itself_and_says_it_once(monkeypatch, caplog, daily, from_info, notes):
    shown = admission.DeviceWarnings(logging.getLogger("feed"))
    for hour in range(6):
        info = {"backend": "optee", "store-size": 16, "written": 10**10 + daily * hour / 24}
        with monkeypatch.context() as patch:
            patch.setattr(admission.time, "monotonic", lambda hour=hour: 3600 * hour)
            shown.show(info | {"warnings": from_info})
    assert caplog.text.count("2.1 GB a day") == len(caplog.records) == len(shown.latest) == notes
