"""`Device.sql`, `Fleet.sql`, DB-API, SQLAlchemy and pandas."""

import re
import shutil
import subprocess
import sys
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import nbformat
import pandas
import pytest
import sqlalchemy
from nbclient import NotebookClient
from sqlalchemy import func, select
from support.commands import EXAMPLES

from baremetalisp import BLispError, Device, sql
from baremetalisp.fleet import Fleet

DAYS = 'SELECT time::DATE AS day, sum(value) AS kwh FROM "use" GROUP BY 1 ORDER BY 1'


@pytest.fixture
def engine(homes, dialect_as_installed):
    return sqlalchemy.create_engine(f"blisp:///{homes.a}?key={homes.key}")


def test_a_device_answers_with_duckdbs_types(homes):
    prices = pandas.DataFrame({"device": ["a"], "price": [2.0]})
    query = """SELECT device, min(time), sum(value * price)
        FROM "use" JOIN p USING (device) WHERE value < ? GROUP BY 1"""
    with Device.open(homes.a) as device:
        table = device.sql(query, key=homes.owner, parameters=[2], tables={"p": prices})
        days = device.sql(DAYS, key=homes.owner, time_zone="Europe/Berlin")
    assert table.rows == [("a", datetime(2024, 1, 1, tzinfo=UTC), 6.0)]
    assert days.to_pandas()["kwh"].tolist() == days.to_arrow()["kwh"].to_pylist() == [126.5, 414.0, 23.5]


def test_a_fleet_answers_and_reports_its_progress(homes, broker):
    steps = []
    fleet = Fleet(homes.root / "enrolled", broker, homes.owner)
    table = fleet.sql(DAYS, progress=lambda stage, *counts: steps.append(counts))
    assert table.rows == [(date(2024, 1, 1), 414.0), (date(2024, 1, 2), 1278.0)]
    assert steps[-1] == (2, 2)


def test_a_cursor_follows_pep_249(homes):
    assert (sql.apilevel, sql.paramstyle) == ("2.0", "qmark")
    with sql.connect(homes.a, key=homes.key) as connection:
        cursor = connection.cursor()
        assert (cursor.description, cursor.rowcount) == (None, -1)
        with pytest.raises(sql.InterfaceError):
            cursor.fetchone()
        cursor.execute('SELECT * FROM "use" WHERE value < ? ORDER BY time', [2])
        Device.open(homes.a).close()  # The connection does not hold it.
        assert [each[:2] for each in cursor.description] == [
            *[("device", sql.STRING), ("time", sql.DATETIME), ("value", sql.NUMBER)]
        ]
        assert cursor.description[0][1] != sql.NUMBER and cursor.rowcount == 4
        fetched = [[cursor.fetchone()], cursor.fetchmany(), cursor.fetchall(), cursor.fetchmany(5)]
        assert [[row[2] for row in rows] for rows in fetched] == [[0.0], [0.5], [1.0, 1.5], []]
        assert list(connection.execute("SELECT $x", {"x": "it's"})) == [("it's",)]
    with pytest.raises(sql.InterfaceError):
        cursor.execute("SELECT 1")


@pytest.mark.parametrize(
    ("statement", "options", "kind", "text"),
    [
        ("SELECT 1 FROM pumps", {}, "ProgrammingError", "did you mean pump?"),
        ('SELECT max(md5(value::VARCHAR)) FROM "use"', {}, "NotSupportedError", "fetch=True"),
        (DAYS, {"fuel": 10}, "OperationalError", "fuel"),
        (DAYS, {"timezone": "UTC"}, "ProgrammingError", "did you mean time_zone?"),
    ],
)
def test_errors_are_pep_249s_and_ours_and_carry_their_hint(homes, statement, options, kind, text):
    with pytest.raises(getattr(sql, kind), match=re.escape(text)) as raised:
        sql.connect(homes.a, homes.key, **options).execute(statement)
    assert isinstance(raised.value, BLispError)


def test_one_device_needs_no_extra(homes):
    script = f"""if True:
        import sys
        sys.modules.update(dict.fromkeys(["paho", "matplotlib", "mypy", "sklearn"]))
        import baremetalisp.sql.alchemy
        connection = baremetalisp.sql.connect({str(homes.a)!r}, {str(homes.key)!r})
        print(connection.execute('SELECT count(*) FROM "use"').fetchall())"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[(48,)]\n"


def test_a_wrong_folder_is_refused_on_connecting(homes):
    with pytest.raises(sql.Error, match="absent"):
        sql.connect("absent", homes.key)


def test_pandas_reads_queries_and_whole_tables(engine):
    assert pandas.read_sql(DAYS, engine)["kwh"].tolist() == [138.0, 426.0]
    counting = """SELECT count(*) AS n FROM "use" WHERE value < {} AND device LIKE 'a%'"""
    assert pandas.read_sql(counting.format("?"), engine, params=(2,)).n[0] == 4
    assert pandas.read_sql(sqlalchemy.text(counting.format(":x")), engine, params={"x": 2}).n[0] == 4
    for frame in (pandas.read_sql_table("use", engine), pandas.read_sql("use", engine)):
        assert list(frame.columns) == ["device", "time", "value"] and frame.value.sum() == 564
        assert frame.time.min() == pandas.Timestamp("2024-01-01", tz="UTC")


def test_reflection(engine):
    inspector = sqlalchemy.inspect(engine)
    assert inspector.get_table_names() == ["pump", "readings", "rollups", "use"]
    assert inspector.has_table("use") and not inspector.has_table("absent")
    everything = sqlalchemy.MetaData()
    everything.reflect(engine)
    assert [each.type.python_type for each in everything.tables["pump"].c] == [str, datetime, str]
    with pytest.raises(sqlalchemy.exc.NoSuchTableError):
        sqlalchemy.Table("absent", everything, autoload_with=engine)


def test_what_sqlalchemy_writes_is_answered(engine):
    use = sqlalchemy.Table("use", sqlalchemy.MetaData(), schema="main", autoload_with=engine)
    day = func.date_trunc("day", use.c.time)
    start = datetime(2024, 1, 1, tzinfo=UTC)
    thirds = select(func.sum(use.c.value) / 3).group_by(day).order_by(day).offset(1)
    some = select(func.count()).where(use.c.time + timedelta(hours=1) > start, use.c.value.in_([1, 2.5]))
    with engine.connect() as connection:
        assert connection.scalars(thirds).all() == [142.0]
        assert connection.scalar(some) == 2
        assert connection.scalar(select(func.count()).where(use.c.value.in_([]))) == 0
        assert connection.scalars(select(use.c.value).order_by(use.c.time.desc()).limit(2)).all() == [
            23.5,
            23,
        ]


def test_a_url_takes_the_command_lines_options(homes, broker, dialect_as_installed):
    Path("tags.csv").write_text("device,region\na,north\nb,south\n")
    url = f"blisp:///?devices={homes.root}/enrolled&broker={broker}&key={homes.key}"
    query = 'SELECT region, hour(min(time)) AS hour FROM "use" JOIN tags USING (device) GROUP BY 1 ORDER BY 1'
    frame = pandas.read_sql(query, f"{url}&time-zone=Europe/Berlin&table=tags=tags.csv&encrypt=true")
    assert frame.values.tolist() == [["north", 1], ["south", 1]]
    with pytest.raises(sqlalchemy.exc.ArgumentError, match="fetch must be true or false"):
        sqlalchemy.create_engine(f"{url}&fetch=maybe")


def test_a_partial_answer_warns(homes, broker):
    shutil.copytree(homes.root / "enrolled", "more")
    with Device.start(owner=homes.owner.public) as away:
        away.public_key.save("more/away.pub")
    connection = sql.connect(devices="more", broker=broker, key=homes.owner, partial=True, timeout=3)
    with pytest.warns(sql.Warning, match="leaves out away"):
        assert connection.execute('SELECT count(*) FROM "use"').fetchall() == [(96,)]


def test_the_example_notebook_runs_and_draws(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "notebooks/fleet.ipynb", 4)
    nbformat.validate(notebook)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
