"""An agent commits once in its interval, unless the broker's window would hold messages back."""

import pytest

from baremetalisp.fleet.pacing import WINDOW, Pace


def play(window, published_by, seconds=600):
    """Return how many commits were made, and the longest queue at the broker."""
    pace, delivered, held, commits, longest = Pace(60), 0, 0, 0, 0
    for tick in range(seconds * 20):
        now = tick / 20
        while delivered < published_by(now) and held < min(window, WINDOW):
            pace.note_message(now, is_held=True)
            delivered, held = delivered + 1, held + 1
        longest = max(longest, published_by(now) - delivered)
        if pace.is_due(now):
            pace.note_commit(now)
            commits, held = commits + 1, 0
    return commits, longest


def steady(now):
    return int(40 * now)


def bursts(period):
    return lambda now: 200 * (int(now // period) + 1)


@pytest.mark.parametrize(
    "published_by", [steady, bursts(5), bursts(15), bursts(60), lambda now: int(now / 7)]
)
def test_a_wide_window_gives_about_one_commit_a_minute(published_by, caplog):
    commits, longest = play(WINDOW, published_by)
    assert 5 <= commits <= 12 and longest == 0
    assert "sets the pace" not in caplog.text


@pytest.mark.parametrize("published_by", [steady, bursts(5)])
@pytest.mark.parametrize("window", [10, 32, 100, 1000])
def test_a_narrow_window_is_found_before_the_brokers_queue_overflows(window, published_by, caplog):
    assert play(window, published_by)[1] < 1000  # Mosquitto's default
    assert caplog.text.count(f"window of {window} unacknowledged messages sets the pace") == 1


def test_our_own_window_is_committed_when_it_is_full(caplog):
    assert play(65_535, lambda now: int(1000 * now), seconds=30) == (3, pytest.approx(25, abs=25))
    assert f"window of {WINDOW}" in caplog.text
