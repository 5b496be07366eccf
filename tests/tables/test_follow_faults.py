"""Whatever happens to a log, each of its lines is stored once, or is counted with a reason."""

import os
import shutil
import time
from contextlib import closing

import pytest
from support.devices.live import OWNER
from support.devices.logs import PACKERS, HeldDevice, Killed, Logger, compress
from support.errors import refused

from baremetalisp import OwnerKey
from baremetalisp.host.folder import Settings
from baremetalisp.owner import Grant
from baremetalisp.tables.ingest import Target
from baremetalisp.tables.live import admission, follow, trail
from baremetalisp.tables.live.committing import Committer
from baremetalisp.tables.live.follow import Follower
from baremetalisp.tables.options import Options

START = 1_700_000_000
YEAR = 365 * 86_400


class Site:
    """A log, and its follower, which either runs all the time or only while it catches up."""

    def __init__(self, root, monkeypatch, is_running=False, is_timed=True, appends=True, **settings):
        monkeypatch.setattr(trail, "QUIET_SECONDS", 0)
        monkeypatch.setattr(follow, "_CATCH_UP_REST_SECONDS", 0)
        self.held = HeldDevice(root / "device", monkeypatch, **settings)
        (root / "logs").mkdir()
        self.log = Logger(root / "logs" / "log.csv", "time,temp\n" if is_timed else "temp\n", appends)
        self.is_running, self.is_timed, self.key = is_running, is_timed, None
        self.follower = self.feed = None

    def rows(self, numbers):
        return "".join(f"{START + n},{n}\n" if self.is_timed else f"{n}\n" for n in numbers)

    def write(self, numbers):
        self.log.write(self.rows(numbers))

    def catch_up(self):
        """Return the values that are stored."""
        if self.feed is None or not self.is_running:
            self.stop()
            options = Options("temp", time="time" if self.is_timed else None)
            self.follower = Follower(
                self.log.path, self.held.folder, [Target("temp", 0)], options, key=self.key
            )
            self.feed = self.follower.open_feed()
        while self.follower.take(self.feed) is not None:
            self.follower.commit()
        return self.held.values()

    def stop(self):
        if self.feed is not None:
            self.feed.close()


@pytest.fixture
def make_site(tmp_path, monkeypatch):
    made = []

    def make(**choices):
        made.append(Site(tmp_path, monkeypatch, **choices))
        return made[0]

    yield make
    for site in made:
        site.stop()
        site.log.close()
        site.held.device.close()


@pytest.fixture(params=["running", "stopped"])
def is_running(request):
    return request.param == "running"


@pytest.fixture(params=["timed", "untimed"])
def site(request, make_site, is_running):
    return make_site(is_running=is_running, is_timed=request.param == "timed")


@pytest.mark.parametrize("looks_between", [False, True])
@pytest.mark.parametrize(("count", "lost"), [(1000, 1), (1000, 40), (5, 1)])
def test_a_log_that_loses_its_last_lines_goes_on_behind_those_that_are_left(site, count, lost, looks_between):
    site.write(range(count))
    site.catch_up()
    os.truncate(site.log.path, len(site.log.header + site.rows(range(count - lost))))
    if looks_between:
        site.catch_up()
    site.write(range(count, count + 10))
    assert site.catch_up() == list(range(count + 10))


@pytest.mark.parametrize("kept", [500, 3])
def test_times_find_the_place_after_a_deep_cut_even_if_the_clock_is_set_back(make_site, is_running, kept):
    site = make_site(is_running=is_running)
    site.write(range(1000))
    site.catch_up()
    site.log.replace(site.log.header + site.rows([*range(kept), -100, -99]), in_place=True)
    assert site.catch_up() == [*range(1000), -100, -99]
    assert site.follower.tally.left_out == {"repeat": kept}


def test_a_deep_cut_in_a_log_with_no_times_is_counted_as_a_gap(make_site, caplog):
    site = make_site(is_timed=False)
    site.write(range(1000))
    site.catch_up()
    site.log.replace(site.log.header + site.rows(range(500)), in_place=True)
    site.write(range(1000, 1300))
    values = site.catch_up()
    assert values[:1000] == list(range(1000)) and len(set(values)) == len(values)
    assert site.follower.tally.left_out == {"gap": 1} and "nothing shows which" in caplog.text
    site.write([2000])
    assert site.catch_up() == [*values, 2000]


def test_a_tail_of_nul_bytes_and_a_torn_line_cost_only_the_line_that_is_glued_on(make_site, is_running):
    site = make_site(is_running=is_running)
    site.write(range(100))
    site.catch_up()
    site.log.replace(site.log.header + site.rows(range(98)) + "\0" * 5000, in_place=True)
    site.write([100, 101])
    assert site.catch_up() == list(range(102))
    os.truncate(site.log.path, site.log.path.stat().st_size - 2)
    site.write([102, 103])
    assert site.catch_up() == [*range(102), 103]
    assert site.follower.tally.left_out == {"bad": 1}


CHANGES = {
    "rewritten": lambda header, lines: [header, *lines],
    "trimmed": lambda header, lines: [header, *lines[150:]],
    "trimmed to a few": lambda header, lines: [header, *lines[-20:]],
    "trimmed with its header": lambda header, lines: lines[150:],
    "a line removed": lambda header, lines: [header, *lines[:9], *lines[10:]],
    "a late line corrected": lambda header, lines: [
        header,
        *lines[:-5],
        lines[-5][:-1] + "00\n",
        *lines[-4:],
    ],
    "a comment added": lambda header, lines: [header, "# moved on 3 May\n", *lines],
    "saved on Windows": lambda header, lines: [each.replace("\n", "\r\n") for each in (header, *lines)],
}


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_a_log_that_is_changed_by_hand_is_not_stored_again(site, change, in_place):
    site.write(range(300))
    site.catch_up()
    site.log.replace(
        "".join(CHANGES[change](site.log.header, [site.rows([n]) for n in range(300)])), in_place
    )
    site.write([300, 301])
    assert site.catch_up() == list(range(302))


def test_a_log_that_is_saved_in_another_form_is_read_in_that(make_site, is_running):
    site = make_site(is_running=is_running)
    site.write(range(300))
    site.catch_up()
    site.log.replace((site.log.header + site.rows(range(301))).replace(",", ";"), in_place=True)
    assert site.catch_up() == list(range(301))
    site.log.replace(site.log.header + site.rows(range(302)).replace("\n", ".0\n"), in_place=True)
    assert site.catch_up() == list(range(302))


def test_a_log_is_not_stored_again_while_it_is_slowly_written_anew(make_site):
    site = make_site(is_running=True)
    site.write(range(300))
    site.catch_up()
    site.log.replace("", in_place=True)
    for text in (
        "",
        site.log.header,
        site.rows(range(100)),
        site.rows(range(100, 280)),
        site.rows(range(280, 305)),
    ):
        site.log.write(text)
        values = site.catch_up()
    assert values == list(range(305))


def test_a_log_that_starts_again_is_stored_whole(site, caplog):
    site.write(range(100, 200))
    site.catch_up()
    site.log.replace(site.log.header + site.rows(range(100)), in_place=True)
    assert site.catch_up() == [*range(100, 200), *range(100)]
    assert "has started again" in caplog.text


@pytest.mark.parametrize("ending", PACKERS)
def test_compressed_rotations_are_read_and_compressing_an_old_one_adds_nothing(site, ending):
    def rotate(numbers):
        site.write(numbers)
        site.log.rename()
        site.log.reopen()

    site.catch_up()
    rotate(range(10))
    rotate(range(10, 20))
    site.write([20])
    assert site.catch_up() == list(range(21))
    rotate([21])
    rotate([22])
    for path in site.log.rotations():  # the oldest last, so that it looks the newest
        compress(path, ending)
    site.write([23])
    assert site.catch_up() == list(range(24))


def test_an_old_rotation_that_is_compressed_is_not_taken_for_one_with_only_a_header(site):
    site.write(range(10))
    for _ in range(2):
        site.catch_up()
        site.log.rename()
        site.log.reopen()
    site.write([10])
    site.catch_up()
    site.log.path.with_name("log.csv.1").touch()
    compress(site.log.rotations()[-1], ".gz")
    site.write([11])
    assert site.catch_up() == list(range(12))


def test_rotations_may_be_numbered_upwards(site):
    site.catch_up()
    for number in (1, 2, 3):
        site.write([number])
        site.log.path.rename(site.log.path.with_name(f"log.csv.{number}"))
        site.log.reopen()
        site.log.write(site.log.header)
        time.sleep(0.02)  # beyond a tick of the file system's clock
    site.write([4])
    assert site.catch_up() == [1, 2, 3, 4]


def test_a_backup_beside_the_log_is_not_stored(site):
    site.write(range(100))
    site.catch_up()
    shutil.copy(site.log.path, site.log.path.with_name("log.csv.old"))
    site.write([100])
    assert site.catch_up() == list(range(101))
    site.log.replace(site.log.header + site.rows(range(50, 102)), in_place=True)
    assert site.catch_up() == list(range(102))


def test_a_damaged_rotation_is_counted_and_stops_no_other(make_site, caplog):
    site = make_site()
    site.write([0])
    site.catch_up()
    for number in (1, 2):
        site.log.rename()
        site.log.reopen()
        site.write([number])
    site.log.rotations()[0].rename(site.log.path.with_name("log.csv.1.xz"))
    assert site.catch_up() == [0, 2]
    assert site.follower.tally.left_out == {"gap": 1} and "log.csv.1.xz" in caplog.text


def test_a_writer_may_lag_behind_a_rotation(site):
    site.write(range(10))
    site.catch_up()
    site.log.rename()
    site.catch_up()
    site.write([10])
    assert site.catch_up() == list(range(11))
    with site.log.path.open("a") as second_writer:
        second_writer.write(site.rows([11]))
    site.catch_up()
    site.write([12])
    assert site.catch_up() == list(range(13))


def test_identical_lines_that_regrow_past_the_old_offset_are_stored(make_site, is_running):
    site = make_site(is_running=is_running, is_timed=False)
    site.write([7] * 600)
    site.catch_up()
    for total, count in ((1300, 700), (2000, 700), (2100, 100)):
        site.log.copy_and_truncate()
        site.log.write(site.log.header)
        site.write([7] * count)
        assert site.catch_up() == [7] * total


@pytest.mark.parametrize("appends", [False, True])
def test_a_log_may_be_truncated_under_its_writer_in_the_middle_of_a_line(make_site, is_running, appends):
    site = make_site(is_running=is_running, appends=appends)
    site.write(range(100_000 if is_running else 100))
    count = len(site.catch_up())
    for number in range(count, count + 6, 2):
        text = site.rows([number, number + 1])
        site.log.write(text[:-3])
        site.log.copy_and_truncate()
        site.log.write(text[-3:])
        assert site.catch_up()[count - 1 :] == list(range(count - 1, number + 2))


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize("is_timed", [False, True])
def test_a_backlog_above_the_capacity_is_stored_in_parts_even_across_a_kill(
    make_site, is_timed, is_signed, monkeypatch
):
    site = make_site(is_timed=is_timed, capacity=1000)
    if is_signed:
        site.key = OwnerKey.generate()
        site.held.device.change(Grant(site.key.public, append=["temp"]), OWNER)
    site.write(range(3500))
    step = Committer.step

    def step_until_killed(*arguments):
        if site.held.facts("temp")["dropped"]:
            raise Killed
        return step(*arguments)

    with monkeypatch.context() as patched, pytest.raises(Killed):
        patched.setattr(Committer, "step", step_until_killed)
        site.catch_up()
    site.catch_up()
    assert site.held.readings() == [(n + START * is_timed, n) for n in range(2500, 3500)]
    assert site.held.facts("temp")["dropped"] == 2500


def test_a_series_that_refuses_stops_a_follower_only_if_it_has_no_other(make_site, caplog):
    site = make_site()
    site.held.device.change(Grant(OwnerKey.generate().public, append=["closed"]), OWNER)
    site.log.replace("a,b\n1,2\n3,4\n", in_place=True)

    def run(targets, options):
        follower = Follower(site.log.path, site.held.folder, targets, options)
        follower.stop()
        return follower.run()

    with refused("denied", "closed"):
        run([Target("closed", 0)], Options("a"))
    totals = run([Target("closed", 0), Target("temp", 0)], Options("a", more_columns=("b",)))
    assert (site.held.values(), totals.left_out) == ([2, 4], {"refused": 2})
    assert 'left out 2 readings of series "closed"' in caplog.text


def test_a_time_over_a_year_from_both_the_latest_and_now_is_left_out(make_site, caplog):
    site = make_site()
    now = int(time.time()) - START
    site.write([-10 * YEAR, -10 * YEAR + 1])
    site.catch_up()
    site.write([now + 10 * YEAR, -20 * YEAR, -10 * YEAR + 2, now])
    assert site.catch_up() == [-10 * YEAR, -10 * YEAR + 1, -10 * YEAR + 2, now]
    assert site.follower.tally.left_out == {"wrong-clock": 2} and "over a year" in caplog.text


def test_lines_are_gathered_into_one_commit_which_stopping_makes_at_once(make_site, monkeypatch):
    site = make_site()
    follower = Follower(
        site.log.path, site.held.folder, [Target("temp", 0)], Options("temp", time="time"), commit_every=3600
    )
    numbers, commits = iter(range(20)), set()

    def write_instead_of_sleeping(seconds):
        commits.add(site.held.device.info()["commit"])
        number = next(numbers, None)
        follower.stop() if number is None else site.write([number])

    monkeypatch.setattr(follow.time, "sleep", write_instead_of_sleeping)
    assert follower.run().stored == 20
    assert {site.held.device.info()["commit"] - 1} == commits


@pytest.mark.parametrize(("backend", "seconds"), [("native", 0), ("tee", 60)])
def test_commits_are_a_minute_apart_only_on_tee(tmp_path, monkeypatch, backend, seconds):
    monkeypatch.setattr(admission, "read_settings", lambda _: Settings(backend, bytes(32), None))
    assert admission.commit_interval(tmp_path, None) == seconds
    assert admission.commit_interval(tmp_path, 5) == 5


def test_a_switch_is_stored_as_1_and_0(make_site):
    site = make_site(is_timed=False)
    site.log.write("ON\noff\ntrue\n")
    follower = Follower(site.log.path, site.held.folder, [Target("temp")], Options("temp"))
    with closing(follower.open_feed()) as feed:
        follower.take(feed)
        follower.commit()
    assert site.held.values() == [1, 0, 1]
