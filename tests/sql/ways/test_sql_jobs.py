"""`blisp sign --sql`, and the commands that show what such a job gives."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pyarrow import parquet
from support.commands import blisp, succeed

from baremetalisp import Device
from baremetalisp.fleet import Agent
from baremetalisp.owner.envelope import claimed_fields
from benchmarks.broker import Mosquitto

TOTAL = 'SELECT sum(value) AS kwh FROM "use" WHERE time < $end HAVING count(*) = 24'
DAYS = 'SELECT time::DATE AS day, sum(value) AS kwh FROM "use" GROUP BY 1 ORDER BY 1'


@pytest.fixture
def sign(homes):
    return lambda *arguments, to="q.job": blisp("sign", "--sql", *arguments, "--key", homes.key, "-o", to)


@pytest.fixture
def answer(homes):
    """Submits q.job to the device a, and opens the result."""

    def answer(*arguments, key=homes.key):
        succeed("submit", "q.job", "--device", homes.a, "-o", "q.result")
        return blisp("open", "q.result", "--key", key, "--from", homes.a / "device.pub", *arguments)

    return answer


def test_an_approved_question_opens_as_a_table_in_every_form(sign, answer):
    succeed("keygen", "utility")
    signed = sign(TOTAL, "--set", "end=2024-01-02", "--to", "utility.pub", "--reply-time", 300)
    assert signed.status == 0 and "HAVING count(*)" in signed.err
    assert answer(key="utility.key").out == "  kwh\n-----\n138.0\n"
    [record] = answer("--json", "--csv", "t.csv", "--parquet", "t.parquet", key="utility.key").records
    assert (record["columns"], record["rows"]) == ([{"name": "kwh", "type": "DOUBLE"}], [[138.0]])
    assert Path("t.csv").read_bytes() == b"kwh\r\n138.0\r\n"
    assert parquet.read_table("t.parquet").to_pylist() == [{"kwh": 138.0}]


def test_a_clear_question_is_shown_by_submit_in_the_zone_that_was_signed(sign, homes):
    Path("q.sql").write_text('SELECT min(time) AS first FROM "use";\n')
    assert sign("-f", "q.sql", "--clear", "--time-zone", "Europe/Berlin").status == 0
    assert succeed("submit", "q.job", "--device", homes.a).out.endswith("\n2024-01-01 01:00:00+01\n")


def test_a_job_with_the_askers_table_is_encrypted(sign, answer, homes):
    Path("p.csv").write_text("time,price\n2024-01-01 00:00,0.5\n")
    cost = ['SELECT sum(value * price) FROM "use" u ASOF JOIN p ON u.time >= p.time', "--table", "p=p.csv"]
    assert "--for DEVICE.pub" in sign(*cost).err
    assert sign(*cost, "--for", homes.a / "device.pub").status == 0
    assert "source" not in claimed_fields(Path("q.job").read_bytes())
    assert answer("--json").records[0]["rows"] == [[282.0]]


def test_errors_point_into_the_sql_and_never_show_its_blisp(sign, answer):
    assert '1 │ SELECT valeu FROM "use"\n  │        ^^^^^' in sign('SELECT valeu FROM "use"').err
    sign(DAYS, "--fuel", 100)
    failed = answer("--job", "q.job")
    assert "error[fuel]" in failed.err and "│" not in failed.err and "at line" not in failed.err


def test_the_options_of_sql_are_refused_without_it(homes):
    finished = blisp("sign", "1", "--table", "p=p.csv", "--key", homes.key, "-o", "q.job")
    assert finished.status == 2 and "go with --sql" in finished.err


def test_blisp_that_only_looks_like_an_answer_to_sql_opens_as_it_always_did(homes, answer):
    succeed("sign", '["sql" 1]', "--key", homes.key, "-o", "q.job")
    assert answer()[:2] == (0, '["sql" 1]\n')


def test_standing_reports_are_watched_as_tables(sign, homes, tmp_path):
    sign(DAYS, to="days.job")
    sign('SELECT max(value) AS peak FROM "use"', to="peak.job")
    Path("enrolled").mkdir()
    with Device.create("c", homes.owner.public) as device:
        device.append("use", [(0, 15), (86_400, 25)], 1)
        device.public_key.save("enrolled/c.pub")
    jobs = {name: Path(f"{name}.job").read_bytes() for name in ("days", "peak")}

    with Mosquitto(tmp_path) as broker, ThreadPoolExecutor() as pool:

        def watch(*arguments):
            common = ["--key", homes.key, "--devices", "enrolled", "--broker", broker.url, "--timeout", 60]
            return succeed("fleet", "watch", *common, "--count", 1, *arguments)

        agent = Agent("c", broker.url, reports=jobs, every=10**10)
        pool.submit(agent.run)
        try:
            days = watch("--report", "days", "--csv", "r.csv", "--state", "one")
            peak = watch("--report", "peak", "--csv", "r.csv", "--state", "two", "--json")
        finally:
            agent.stop()
    assert days.out.splitlines()[1:] == [
        "day         kwh",
        "----------  ---",
        "1970-01-01  1.5",
        "1970-01-02  2.5",
    ]
    assert [(each["device"], each["rows"]) for each in peak.records] == [("c", [[2.5]])]
    assert "its columns are not the file's" in peak.err
    assert [line.split(",")[4:] for line in Path("r.csv").read_text().splitlines()] == [
        *[["status", "day", "kwh"], ["fresh", "1970-01-01", "1.5"], ["fresh", "1970-01-02", "2.5"]]
    ]


def test_states_come_from_the_command_line_or_from_the_device(sign, answer, homes):
    for knowledge in (["--states", "pump==1+1,RUN,$x$"], ["--device", homes.a]):
        assert sign("SELECT count(*) FROM pump WHERE value = 'RUN'", *knowledge).status == 0
        assert answer("--json").records[0]["rows"] == [[1]]


def test_explain_shows_what_leaves_and_blisp_that_can_be_read(sign):
    shown = sign(DAYS, "--explain").out
    assert "rows with day, kwh, and nothing else" in shown
    assert "(fold-" in shown and len(shown.splitlines()) > 30 and Path("q.job").exists()
