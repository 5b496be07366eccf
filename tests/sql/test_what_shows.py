"""What the broker and Linux see of a statement, and what the recipient of an approved question gets."""

import random
import re

import pytest
from support.sql.world import OWNER, TABLES, Recorded, Stored, answer_to, assert_same, filled, oracle

from baremetalisp import BLispError
from baremetalisp.host.values import Data, parse_value
from baremetalisp.sql.approved import compile_question, read_answer
from baremetalisp.sql.engine import run
from baremetalisp.sql.options import Options

START = 1_711_800_000  # the day before Berlin's clocks go forward
COUNT = 3000


def readings(seed, spread=10**6):
    chance = random.Random(seed)
    return {"temp": Stored([(START + 60 * n, chance.randrange(spread)) for n in range(COUNT)], 2)}


@pytest.fixture(scope="module")
def varied():
    with filled(readings(1)) as device:
        yield device


@pytest.fixture(scope="module")
def expected():
    return oracle({"a": readings(1)}, "Europe/Berlin")


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT * FROM temp",
        "SELECT time FROM temp WHERE value > 9900",
        "SELECT value // 1000, count(*) FROM temp GROUP BY 1",
        "SELECT median(value) FROM temp WHERE value > (SELECT avg(value) / max(value) FROM temp)",
        """SELECT band, count(*) FROM temp
           JOIN (SELECT DISTINCT floor(value / 1000) AS band FROM temp)
           ON floor(value / 1000) = band GROUP BY 1""",
    ],
)
def test_jobs_do_not_depend_on_values(varied, statement):
    with filled(readings(2, spread=1)) as level:
        targets = [Recorded({"a": device, "b": device}) for device in (varied, level)]
        for target in targets:
            run(statement, target)
    one, other = (
        [(terms, len(source) if terms.encrypt else source) for _, source, terms in target.jobs]
        for target in targets
    )
    assert one == other


def fuel_of(device, statement):
    target = Recorded({"a": device})
    run(statement, target)
    [(_, source, terms)] = target.jobs
    return device.eval(source, key=OWNER, reply_size=terms.reply_size).fuel


def test_a_range_of_time_limits_what_is_read_and_a_limit_does_not(varied):
    narrow = fuel_of(varied, "SELECT time FROM temp WHERE time < '2024-03-30 13:00' LIMIT 1")
    assert narrow < 2 * COUNT < 10 * COUNT < fuel_of(varied, "SELECT time FROM temp WHERE value > 0 LIMIT 1")


@pytest.mark.parametrize(
    ("statement", "encrypted"),
    [
        ("SELECT count(*) FROM temp JOIN (VALUES (1)) v(h) ON hour(time) = h", [False]),
        ("SELECT count(*) FROM temp JOIN devices USING (device) WHERE region = 'north'", [True]),
        ("SELECT count(*) FROM temp WHERE value > (SELECT avg(value) FROM temp)", [False, True]),
    ],
)
def test_a_job_that_holds_a_result_or_a_table_is_encrypted(world, statement, encrypted):
    target = world.target("fleet")
    run(statement, target, Options(tables=TABLES))
    assert [terms.encrypt for name, _, terms in target.jobs if name == "a"] == encrypted


def test_a_device_gets_only_its_own_tags(world):
    target = world.target("fleet")
    run(
        "SELECT region, count(*) FROM temp JOIN devices USING (device) GROUP BY 1",
        target,
        Options(tables=TABLES),
    )
    assert {name: "south" in source for name, source, _ in target.jobs} == {"a": False, "b": True, "c": False}


def test_quantiles_across_devices_send_no_times(world):
    target = world.target("fleet")
    run("SELECT median(value) FROM temp", target)
    assert len(target.replies) == 3
    assert not any(re.search(r"\d{6}", reply) for reply in target.replies)


def test_unbounded_rows_have_64_kib_and_a_retry_must_be_allowed(varied, expected):
    statement = "SELECT time, value, value / 3 FROM temp WHERE value > 1"
    target = Recorded({"a": varied})
    with pytest.raises(BLispError, match="65,536 bytes") as raised:
        run(statement, target)
    assert "--reply-size" in raised.value.hint and "--allow-retries" in raised.value.hint
    assert len(target.jobs) == 1
    for choice in ({"allow_retries": True}, {"reply_size": 200_000}):
        assert_same(
            run(statement, Recorded({"a": varied}), Options("Europe/Berlin", **choice)), expected, statement
        )


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT * FROM temp WHERE hour(time) <> 3",
        """SELECT time, max(value) OVER (ORDER BY time RANGE INTERVAL 2 HOUR PRECEDING),
           lead(value, 3) OVER (ORDER BY time), median(value) OVER (ORDER BY time ROWS 5 PRECEDING)
           FROM temp""",
        """SELECT time, sum(value) OVER (ORDER BY time),
           count(*) OVER (ORDER BY time RANGE BETWEEN CURRENT ROW AND INTERVAL 1 DAY FOLLOWING) FROM temp""",
        """SELECT time, lag(x) OVER (ORDER BY time)
           FROM (SELECT time, lag(value) OVER (ORDER BY time) AS x FROM temp)""",
    ],
)
def test_a_row_for_each_reading_comes_in_pages(varied, expected, statement):
    target = Recorded({"a": varied})
    assert_same(run(statement, target, Options("Europe/Berlin", reply_size=50_000)), expected, statement)
    assert len(target.jobs) > 2


def test_pages_fail_if_the_series_changes_beneath_them():
    class Changing(Recorded):
        def ask(self, *job):
            replies = super().ask(*job)
            device.append("temp", [(START, 1)])
            return replies

    with filled(readings(1)) as device, pytest.raises(BLispError, match="changed while its pages"):
        run("SELECT * FROM temp", Changing({"a": device}), Options(reply_size=50_000))


def test_a_seal_holds_the_rows_and_nothing_that_they_were_made_from(varied, expected):
    statement = """SELECT hour(time) AS hour, round(avg(value)) AS mean FROM temp GROUP BY 1
                   HAVING count(*) > 120 ORDER BY max(value) DESC LIMIT 2"""
    answer = answer_to(compile_question(statement, Options("Europe/Berlin")), varied)
    rows = [tuple(Data("Some", (each,)) for each in row) for row in expected.execute(statement).fetchall()]
    assert len(rows) == 2
    assert parse_value(answer.text) == (
        "sql",
        "Europe/Berlin",
        [("hour", "BIGINT"), ("mean", "DOUBLE")],
        rows,
    )
    assert_same(read_answer(answer.text), expected, statement)


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT value FROM state",
        "SELECT count(*) FROM state WHERE value = 1",
        "SELECT max(value) FROM (SELECT value FROM temp UNION ALL SELECT value FROM state)",
        "SELECT count(*) FROM temp WHERE value IN (SELECT value FROM state)",
    ],
)
def test_a_question_that_takes_states_for_numbers_says_so_and_gives_no_rows(world, statement):
    answer = answer_to(compile_question(statement), world.devices["a"])
    assert parse_value(answer.text)[-1] == []
    with pytest.raises(BLispError, match="'state' holds states") as raised:
        read_answer(answer.text)
    assert "--states" in raised.value.hint


@pytest.mark.parametrize(
    ("statement", "way"),
    [
        ("SELECT count(*), max(time) FROM state", "device"),
        ("SELECT max(value) FROM temp", "device"),
        ("SELECT max(value) FROM temp", "release 2"),
    ],
)
def test_a_question_that_needs_no_states_is_answered_without_them(world, statement, way):
    answer = answer_to(compile_question(statement), world.devices[world.names(way)])
    assert_same(read_answer(answer.text), world.oracle(way, "UTC"), statement)


def test_a_question_whose_rows_do_not_fit_gives_none_of_them(varied):
    with pytest.raises(BLispError, match="withheld"):
        answer_to(compile_question("SELECT time, value FROM temp"), varied)


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("SELECT md5(count(*)::VARCHAR) FROM temp", "md5"),
        ("SELECT count(*) FROM temp WHERE time > now() - INTERVAL 1 DAY", "now"),
        ("SELECT * FROM temp LIMIT 1", "does not know its name"),
        ("SELECT count(*) FROM readings", "list of a device's series"),
        ("DELETE FROM temp", "only a query"),
    ],
)
def test_a_question_that_a_device_cannot_answer_alone_is_refused(statement, said):
    with pytest.raises(BLispError, match=said) as raised:
        compile_question(statement, Options(fetch=True))
    assert "--fetch" not in raised.value.hint


@pytest.mark.parametrize(
    "text",
    [
        '["sql" "UTC" \'(["a" "INTEGER); DROP TABLE t; --"]) \'()]',
        '["sql" "UTC\'; --" \'(["a" "INTEGER"]) \'()]',
        '["sql" "UTC" \'(["a" "INTEGER"]) \'([(Some "1")])]',
        '["sql" "UTC" \'(["a" "DECIMAL(2,9)"]) \'([(Some 1)])]',
    ],
)
def test_a_false_answer_is_an_error(text):
    with pytest.raises(BLispError):
        read_answer(text)
