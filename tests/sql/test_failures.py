"""An error that a value causes must not show where that value lies."""

import pytest
from support.sql.world import OWNER, Recorded, Stored, answer_to, filled

from baremetalisp import BLispError
from baremetalisp.secure.service.natives.builtin_api import API_TEXT
from baremetalisp.sql.approved import compile_question
from baremetalisp.sql.engine import explain, run

END = '(fail "the last chunk was read")'
SERIES = {
    "s": Stored([(60 * n, {3: -(10**10), 4: 0}.get(n, n % 7 + 1)) for n in range(3000)]),
    "t": Stored([(60 * n, n) for n in range(3000)]),
}
RANGE = "out of the range"
FAILING = [
    ("SELECT sum(value::INT) FROM s", RANGE),
    ("SELECT value::INT FROM s", RANGE),
    ("SELECT count(*) FROM s WHERE value > 5 OR value::INT > 0", RANGE),
    ("SELECT value::INT, count(*) FROM s GROUP BY 1", RANGE),
    ("SELECT time FROM s ORDER BY value::INT LIMIT 3", RANGE),
    ("SELECT sum(CASE WHEN value < 3 THEN 7 // value::BIGINT END) FROM s", "division by zero"),
    ("SELECT stddev(ln(value)) FROM s", "infinity"),
    ("SELECT max(sin(1 / value)) FROM s", "infinity"),
    ("SELECT increase(value) FROM s", "never below zero"),
    ("SELECT max(make_date(2024, 1, value::BIGINT)) FROM s", "no such date"),
    ("SELECT max(upper(if(value = 0, 'é', 'e'))) FROM s", "ASCII"),
    ("SELECT count(*) FROM t WHERE value = (SELECT value FROM s WHERE value < 1)", "more than one row"),
    ("SELECT sum(s.value::INT + t.value) FROM s JOIN t USING (time)", RANGE),
    ("SELECT count(t.value) FROM s LEFT JOIN t ON s.time = t.time AND s.value::INT < t.value", RANGE),
    ("SELECT sum(x::INT) FROM (SELECT value AS x FROM s UNION ALL SELECT value FROM t)", RANGE),
    ("SELECT sum(x::INT) FROM (SELECT lead(value) OVER (ORDER BY time) AS x FROM s)", RANGE),
    ("SELECT sum(x::INT) FROM (SELECT min(value) OVER (ORDER BY time ROWS 5 PRECEDING) AS x FROM s)", RANGE),
    ("SELECT sum(x::INT) FROM (SELECT fill(value) OVER (ORDER BY time) AS x FROM s)", RANGE),
    ("SELECT value::INT, sum(value) OVER (ORDER BY time) FROM s", RANGE),
]


@pytest.fixture(scope="module")
def plain():
    with filled(SERIES) as device:
        yield device


@pytest.fixture(scope="module")
def telling():
    """Its API ends a job as soon as a series has been read to its end."""
    api = API_TEXT.replace("(None accumulator)", f"(None {END})").replace(
        "([None numbers] (f numbers accumulator))",
        f"([None numbers] (if (= (f numbers accumulator) accumulator) {END} {END}))",
    )
    with filled(SERIES, api=api) as device:
        yield device


@pytest.mark.parametrize(("statement", "said"), FAILING)
def test_a_failure_waits_for_the_last_chunk(plain, telling, statement, said):
    with pytest.raises(BLispError, match="the last chunk was read"):
        run(statement, Recorded({"a": telling}))
    with pytest.raises(BLispError, match=said):
        run(statement, Recorded({"a": plain}))


def test_an_approved_question_carries_its_failure_too(plain, telling):
    question = compile_question("SELECT sum(value::INT) FROM s")
    with pytest.raises(BLispError, match="the last chunk was read"):
        telling.eval(question.source, key=OWNER)
    with pytest.raises(BLispError, match="withheld"):
        answer_to(question, plain)


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT hour(time), avg(value / 2), stddev(value), median(value) FROM s GROUP BY 1",
        "SELECT count(*) FROM (SELECT avg(value)::INT AS mean FROM t GROUP BY hour(time)) WHERE mean > 1",
    ],
)
def test_a_job_whose_reading_cannot_fail_carries_nothing(plain, statement):
    assert "SqlFine" not in explain(statement, Recorded({"a": plain}))


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT count(*) FROM temp WHERE value < 1 OR 7 // value::INT > 0",
        "SELECT sum(CASE WHEN value BETWEEN 0 AND 12 THEN (value * 10)::TINYINT END) FROM temp",
        "SELECT time, value * 1e307, 1e307 * value * 1e-300, value * 1e154 * 1e153, value / 1e-307 FROM temp",
        "SELECT time, value * 5e306 + 1e308, -1e308 - value * 5e306, exp(value * 20) * exp(value) FROM temp",
        "SELECT time, pow(value, 301), pow(value, 300.5), pow(value, -400), pow(value * 1e200, 2) FROM temp",
    ],
)
def test_what_duckdb_answers_does_not_fail(world, statement):
    world.check(statement)


def test_hundreds_of_checks_fit_in_one_job(world):
    world.check(f"SELECT {', '.join(f'value::INT + {n}' for n in range(200))} FROM twice")
