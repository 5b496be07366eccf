"""Libraries sort late readings where the device can, and otherwise send what release 2 runs."""

import numpy as np
import pytest
from compatibility import kept
from support.language.analytics import OWNER, close

from baremetalisp import BLispError, Device
from baremetalisp.libraries import Program, prepare

NEEDS_ORDER = [
    "(over a (differences readings))",
    "(over a 100 900 (differences total))",
    "(over a (gaps 12))",
    "(over a (pauses 12 (windows 500 total)))",
    "(over a (moving-mean 50 readings))",
    "(over a (sliding 50 highest total))",
    "(over a (outliers 100 1.2))",
    "(over a (fir '(0.5 0.25) readings))",
    "(let ((r (differences highest))) (over a r))",
    "(defun rises () (Pure (-> () (Pure (-> (Units) (Reducer [(Option Int) '([Int Int])] '([Int Int]))))))"
    " (gaps 12)) (over a (rises))",
    "(macro ask ((_ $r) (over a $r))) (ask (gaps 12))",
    "(over-pairs a b correlation)",
    "(over-pairs b b best-fit)",
    "(over-joined a b (lambda (x y) (- x y)) readings)",
    "(over-joined b a (lambda (x y) (- x y)) readings)",
]
RELEASE_2 = kept.RELEASES[0]


@pytest.fixture(scope="module")
def twins(asker):
    """Two series in order, and the same with late readings. One has milliseconds, and repeats times."""
    random = np.random.default_rng(3)
    times = random.integers(1, 20, 1500).cumsum() - 300
    columns = {
        "a": (times, random.integers(0, 50, 1500).cumsum(), 1, 0),
        "b": (np.sort(random.choice(times, 1500) * 1000 + random.choice([0, 0, 1], 1500)), range(1500), 2, 3),
    }
    ordered, late = {}, {}
    for name, (times, values, *decimals) in columns.items():
        order = np.argsort(np.isin(times, times[[3, 40, 41, 1200]]), kind="stable")
        ordered[name] = asker.store(times, values, *decimals)
        late[name] = asker.store(times[order], np.array(values)[order], *decimals)
    return ordered, late


@pytest.mark.parametrize("question", NEEDS_ORDER)
def test_late_readings_give_the_answer_of_ordered_ones(asker, twins, question):
    ordered, late = twins
    source = f"(import signal) {question}"
    as_today = asker.device.eval(Program(prepare(source, ordered).text), key=OWNER, reply_size=400_000)
    assert as_today.value
    assert asker.ask(source, **late) == asker.ask(source, **ordered) == as_today.value


def test_a_spectrum_of_late_readings(asker):
    name = asker.store([0, 2, 3, 4, 5, 6, 7, 1], [1, 1, -1, 1, -1, 1, -1, -1])
    assert asker.ask("(import signal) (over a peak-frequency)", a=name) == 0.5


def test_a_question_that_needs_no_order_keeps_that_of_storing(asker):
    name = asker.store([1, 3, 2], [1, 3, 2])
    question = (
        "(import series) (let ((n 0.0)) [(over a (gaps 0)) (over a readings) (over a (above n readings))])"
    )
    stored = [(1, 1.0), (3, 3.0), (2, 2.0)]
    assert asker.ask(question, a=name) == ([(1, 2), (2, 3)], stored, stored)
    assert prepare('(import series) (over "a" (windows 60 mean))').in_order is None


def test_an_ordered_series_costs_no_more_for_each_reading(asker):
    def extra_fuel(count):
        name = asker.store(range(count), range(count))
        program = prepare(
            "(import series) [(over a (differences total)) (over-pairs a a best-fit)]", {"a": name}
        )
        new, old = (asker.device.eval(each, key=OWNER) for each in (program, Program(program.text)))
        assert new.text == old.text
        return new.fuel - old.fuel

    assert extra_fuel(20_000) < extra_fuel(100) + 200


@pytest.mark.parametrize("pinned", [False, True], ids=["copied API file", "pinned device"])
def test_a_device_with_the_api_of_release_2_is_sent_nothing_new(pinned, tmp_path):
    if pinned:
        device = Device.open(kept.unpacked(RELEASE_2 / "process", tmp_path / "device"))
    else:
        device = Device.start((RELEASE_2 / "api.lisp").read_text(), owner=kept.OWNER.public)
    with device:
        assert "fold-merged" not in device.exports()
        device.append("ordered", [(1, 10), (2, 30), (5, 60)])
        device.append("late", [(1, 10), (5, 60), (2, 30)])
        question = "(import series) [(over s (differences total)) (over-joined s s (lambda (x y) y) count)]"
        assert device.eval(question, key=kept.OWNER, values={"s": "ordered"}).value == (50.0, 3)
        with pytest.raises(BLispError, match="2 comes after 5") as raised:
            device.eval(question, key=kept.OWNER, values={"s": "late"})
        assert "fold-merged" in raised.value.hint
        with pytest.raises(BLispError, match="unknown name") as raised:
            device.eval('(import series) (history "late" 60)', key=kept.OWNER)
        assert "release 3" in raised.value.hint


def test_an_api_file_reads_in_order_by_asking_for_it():
    api = "(import series) (export used (s) (IO (-> (String) Float)) (over-in-order s (differences total)))"
    with Device.start(api, owner=OWNER.public) as device:
        device.append("late", [(1, 10), (5, 60), (2, 30)])
        assert device.call("used", "late", key=OWNER).value == 50.0


@pytest.mark.parametrize(
    "inside",
    [
        "(by-day (utc) (gaps 3600))",
        "(windows 86400 (both count (gaps 3600)))",
        "(resample 86400 (pauses 3600 count))",
        "(group-by (lambda (time _) (/ time 86400)) (gaps 3600))",
    ],
)
def test_gaps_inside_a_period_are_refused_with_the_right_nesting(asker, inside):
    name = asker.store([80_000, 82_000, 90_000, 91_000], [1, 1, 1, 1])
    with pytest.raises(BLispError, match=r"as in \(pauses 3600 \(by-month"):
        asker.ask(f"(import calendar) (over a {inside})", a=name)


def test_pauses_and_gaps_where_no_boundary_is_crossed(asker):
    name = asker.store([80_000_000, 82_000_000, 90_000_500, 91_000_000], [1, 2, 2, 1], time_decimals=3)
    ask = lambda question: asker.ask(f"(import calendar) (over a {question})", a=name)  # noqa: E731
    assert ask("(pauses 3600 (by-day (utc) total))") == [(1970, 1, 2, 8000.5)]
    assert ask("(both (gaps 3600) (windows 86400 count))") == (
        [(82_000_000, 90_000_500)],
        [(0, 2), (86400, 2)],
    )
    assert ask("(group-by (lambda (_ value) value) (gaps 9000))") == [
        (1.0, [(80_000_000, 91_000_000)]),
        (2.0, []),
    ]


POINTS = "'([Int Float])"
OWN_FUNCTIONS = f"""(import series)
(defun same (points) (Pure (-> ({POINTS}) {POINTS})) points)
(defun hourly (points) (Pure (-> ({POINTS}) '([Int Int]))) (over-list points (windows 3600 count)))
"""


@pytest.mark.parametrize(
    "question",
    [
        "(hourly (over a readings))",
        "(over-list (same (over a readings)) (windows 3600 count))",
        "(over a (then readings hourly))",
        "(let (([_ points] (over a (both count readings)))) (hourly points))",
        "(let ((points (over a readings))) (hourly (if true points Nil)))",
    ],
)
def test_small_stored_times_never_pass_for_seconds(asker, question):
    in_seconds, in_milliseconds = (asker.store([0, 4000], [1, 1], time_decimals=n) for n in (0, 3))
    assert asker.ask(OWN_FUNCTIONS + question, a=in_seconds) == [(0, 1), (3600, 1)]
    with pytest.raises(BLispError, match="divide the times"):
        asker.ask(OWN_FUNCTIONS + question, a=in_milliseconds)
    divided = "(hourly (map (lambda ([time value]) [(/ time 1000) value]) (over a readings)))"
    assert asker.ask(OWN_FUNCTIONS + divided, a=in_milliseconds) == [(0, 2)]


@pytest.mark.parametrize("time_decimals", [0, 3])
def test_history_joins_rollups_with_the_readings_still_held(time_decimals):
    seconds, values = np.arange(-5000, 40_000, 7), np.random.default_rng(1).integers(-900, 900, 6429)
    with Device.start(owner=OWNER.public, capacity=1000, rollup=600) as device:
        for start in range(0, len(values), 500):
            part = slice(start, start + 500)
            device.append(
                "a", (seconds[part] * 10**time_decimals, values[part]), 1, time_decimals=time_decimals
            )

        def history(arguments):
            return device.eval(f'(import series) (history "a" {arguments})', key=OWNER).value

        groups = {start: values[seconds // 3600 * 3600 == start] / 10 for start in range(-7200, 40_000, 3600)}
        expected = [(start, len(each), each.sum(), each.min(), each.max()) for start, each in groups.items()]
        assert device.info()["series"]["a"]["count"] == 1000
        assert np.array(history("3600")) == close(np.array(expected))
        assert np.array(history("1 36001 3600")) == close(np.array(expected[3:13]))
        with pytest.raises(BLispError, match="multiple of the series' rollup, whose seconds are 600"):
            history("900")
