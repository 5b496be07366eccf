"""Late readings, corrections, rollups and states, as the owner and the holders of grants see them."""

import hashlib
from dataclasses import dataclass

import pytest
from support.devices.household import DAY, METER, OWNER, READER, READINGS, RESEARCHER, outcome, private_sum
from support.devices.service import packed
from support.errors import refused

from baremetalisp.owner import Grant
from baremetalisp.owner.changes import Change
from baremetalisp.secure.wire import messages, replies

ALL = f"{-(2**100)} {2**100}"


@dataclass
class Raw(Change):
    payload: dict

    def fields(self, signer):
        return self.payload


def listed(rows):
    return "'(" + " ".join("[" + " ".join(map(str, row)) + "]" for row in rows) + ")"


def merged(home, names, times=ALL, key=OWNER):
    quoted = " ".join(f'"{name}"' for name in names)
    step = "(lambda (index time value all) (Cons [index time value] all))"
    return home.answer(f"(reverse (fold-merged '({quoted}) {times} {step} Nil))", key, reply_size=20_000)


def rollups(home, name, times=ALL, key=OWNER):
    step = "(lambda (start n sum least most all) (Cons [start n sum least most] all))"
    return home.answer(f'(reverse (fold-rollups "{name}" {times} {step} Nil))', key, reply_size=20_000)


def windows(readings, width):
    starts = sorted({time - time % width for time, _ in readings})
    groups = [[value for time, value in readings if start <= time < start + width] for start in starts]
    return [
        (start, len(each), sum(each), min(each), max(each))
        for start, each in zip(starts, groups, strict=True)
    ]


def append(home, name, readings, time_decimals=0, states=None):
    home.ask(messages.BeginAppend(name, 0, time_decimals, False, states), replies.Done)
    home.ask(messages.AppendReadings(packed(readings)), replies.Done)
    return home.ask(messages.FinishAppend(), replies.Appended)


def change(home, key=OWNER, **payload):
    fields = {name.replace("_", "-"): value for name, value in payload.items()}
    return home.value(home.signed_change(Raw(fields), key), key)


def send_replacement(home, name, readings):
    """Returns the digest."""
    home.ask(messages.BeginAppend(name, 0, replaces=True), replies.Done)
    home.ask(messages.AppendReadings(packed(readings)), replies.Done)
    begun = hashlib.sha256(f"S{name}\n0\n0".encode()).digest()
    return hashlib.sha256(begun + b"R" + packed(readings)).digest()


def test_a_merge_is_in_order_of_time_then_of_index_then_of_storing_in_the_finest_unit(home):
    append(home, "seconds", [(3, 1), (1, 2), (3, 3), (2, 4)])
    append(home, "millis", [(3000, 5), (1500, 6), (999, 7)], 3)
    rows = [(1, 999, 7), (0, 1000, 2), (1, 1500, 6), (0, 2000, 4), (0, 3000, 1), (0, 3000, 3), (1, 3000, 5)]
    assert merged(home, ["seconds", "millis"]) == listed(rows)
    assert merged(home, ["seconds", "millis"], "1001 3000") == listed(rows[2:4])
    assert merged(home, []) == "'()"
    assert (
        outcome(lambda: merged(home, ["seconds"] * 65)) == outcome(lambda: merged(home, ["none"])) == "native"
    )


def test_a_merge_shows_a_reader_only_its_grant(home):
    granted = [(0, *each) for each in READINGS if DAY <= each[0] < 3 * DAY]
    assert merged(home, ["power"], key=READER) == listed(granted)
    assert outcome(lambda: merged(home, ["power", "other"], key=READER)) == "denied"
    assert outcome(lambda: merged(home, ["power"], key=RESEARCHER)) == "denied"


def test_only_a_key_that_may_read_all_of_a_series_learns_that_it_is_in_order(home):
    append(home, "long", [(time // 2, 0) for time in range(700)])
    assert [home.answer('(in-order? "power")', key) for key in (OWNER, READER)] == ["true", "false"]
    assert home.answer('(in-order? "long")') == "true"
    append(home, "long", [(348, 0)])
    assert home.answer('(in-order? "long")') == "false"
    append(home, "long", [(time, 0) for time in range(400, 900)])
    assert home.answer('(in-order? "long")') == "false"


def test_a_rollup_keeps_what_is_dropped_and_adds_late_readings_to_their_windows(home):
    readings = [(time * 7, (-1) ** (time % 2) * (2**63 - 1 - abs(time))) for time in range(-20, 300)] + [
        (5, 1),
        (9000, 0),
    ]
    home.answer('(set-rollup "" 100) (set-capacity "" 50)')
    for start in range(0, len(readings), 23):
        append(home, "rolled", readings[start : start + 23])
    home.answer('(set-capacity "rolled" 1)')
    home.restart()
    assert rollups(home, "rolled") == listed(windows(readings[:-1], 100))
    assert rollups(home, "rolled", "1 300") == listed(windows(readings[:-1], 100)[3:5])
    assert (rollups(home, "other"), home.answer('[(rollup "rolled") (rollup "other")]')) == ("'()", "[100 0]")
    with refused("native", "already keeps windows of 100 seconds"):
        home.answer('(set-rollup "rolled" 60)')


def test_windows_have_a_retention_of_their_own(home):
    readings = [(time * 10, time) for time in range(300)]
    home.answer('(set-rollup "" 100) (set-rollup-retention "" 1000) (set-retention "" 200)')
    for start in range(0, len(readings), 10):
        append(home, "rolled", readings[start : start + 10])
    assert rollups(home, "rolled") == listed(windows(readings[190:278], 100))
    assert home.answer('(rollup-retention "rolled")') == "1000"


def test_a_reader_sees_only_the_windows_that_lie_wholly_inside_its_grant(home):
    width = 50_000
    home.answer(f'(set-rollup "power" {width}) (set-capacity "power" 1)')
    every = windows(READINGS[:-1], width)
    inside = [each for each in every if each[0] >= DAY and each[0] + width <= 3 * DAY]
    assert 0 < len(inside) < len([each for each in every if DAY - width < each[0] < 3 * DAY]) - 1
    assert rollups(home, "power", key=READER) == listed(inside)
    assert outcome(lambda: rollups(home, "other", key=READER)) == "denied"
    assert outcome(lambda: rollups(home, "power", key=RESEARCHER)) == "denied"


def test_only_the_owner_deletes_and_spent_budget_stays_spent(home):
    home.answer(private_sum(0.5), RESEARCHER)
    for key in (READER, METER, RESEARCHER):
        assert outcome(lambda key=key: change(home, key, action="delete", series=["power"])) == "denied"
    kept = [each for each in READINGS if not DAY < each[0] <= 2 * DAY]
    removed = change(
        home,
        action="delete",
        series=["power"],
        since=DAY * 1000 + 1,
        until=2 * DAY * 1000 + 1,
        time_decimals=3,
    )
    assert (int(removed), home.readings("power")) == (len(READINGS) - len(kept), listed(kept))
    assert (home.left(), home.answer('(revision "power")')) == (0.5, "1")


def test_a_delete_of_several_series_is_whole_or_nothing(home):
    assert outcome(lambda: change(home, action="delete", series=["other", "none"])) == "native"
    assert home.readings("other") == "'([0 7])"
    assert change(home, action="delete", series=["other", "power"]) == str(len(READINGS) + 1)


def test_a_replacement_swaps_a_period_and_its_rollups_in_one_commit(home):
    home.answer('(set-rollup "other" 10) (set-capacity "other" 4)')
    for time in (15, 25, 31, 32, 33, 44):
        append(home, "other", [(time, time)])
    digest = send_replacement(home, "other", [(29, 0), (32, 0)])
    assert change(home, action="replace", since=29, until=33, digest=digest) == "[2 2]"
    assert home.readings("other") == listed([(33, 33), (44, 44), (29, 0), (32, 0)])
    assert rollups(home, "other") == listed([(0, 1, 7, 7, 7), (10, 1, 15, 15, 15)])


def test_a_replacement_takes_only_the_readings_that_the_owner_signed_for(home):
    digest = send_replacement(home, "power", [(1, 1)])
    with refused("denied", "the owner must sign"):
        home.ask(messages.FinishAppend(), replies.Appended)
    send_replacement(home, "power", [(1, 2)])
    with refused("denied", "not the readings that the owner signed for"):
        change(home, action="replace", digest=digest)
    home.ask(messages.BeginAppend("other", 0), replies.Done)
    with refused("denied", "the owner must sign"):
        home.ask(messages.BeginAppend("power", 0, joins=True, replaces=True), replies.Done)
    assert home.readings("power") == listed(READINGS)
    assert change(home, action="replace", digest=send_replacement(home, "power", [(1, 1)])).endswith(" 1]")
    assert home.readings("power") == "'([1 1])"


def test_states_are_public_and_fixed_with_the_series(home):
    append(home, "pump", [(0, 1)], states=["idle", "läuft"])
    for other in (None, ["läuft", "idle"]):
        with refused("input", "has the states idle, läuft"):
            append(home, "pump", [(1, 0)], states=other)
    home.restart()
    assert home.eval('[(states "pump") (states "other")]').answers[0].text == """['("idle" "läuft") '()]"""


@pytest.mark.parametrize("states", [["a", "a"], ["a\nb"], [""], [str(number) * 200 for number in range(4)]])
def test_senseless_states_are_refused(home, states):
    assert outcome(lambda: append(home, "pump", [], states=states)) == "input"


def test_a_program_may_still_use_the_names_of_new_exports_for_itself(home):
    source = (
        "(defun rollup (states) (Pure (-> (Int) Int)) (+ states 1)) (let ((revision 1)) (rollup revision))"
    )
    assert home.answer(source) == "2"


def test_linux_cannot_make_an_appenders_series_erase_itself(home):
    home.change(Grant(METER.public, append="meter"))
    home.value(home.batch([(0, 0)], series="meter"), METER)
    home.answer('(set-capacity "meter" 3000) (set-capacity "power" 100)')
    noise = [(time, time**9 % 2**63) for time in range(100)]
    for size in (100, 1):
        with refused("storage", "full"):
            while True:
                append(home, "noise", noise[:size])
    for number in range(200):
        outcome(
            lambda number=number: home.ask(
                messages.SetBookmarks([messages.Bookmark(str(number), bytes(999))]), replies.Done
            )
        )
    for _ in range(40):
        home.value(home.batch(noise, series="meter"), METER)
    usage = home.ask(messages.GetUsage(False), replies.Usage)
    assert (home.answer('(reading-count "meter")'), {each.shed for each in usage.series}) == ("3000", {0})
