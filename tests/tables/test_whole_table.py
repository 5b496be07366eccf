"""The asker's own tables, as `--table` reads them."""

from datetime import UTC, date, datetime, time

import pyarrow
import pytest
from pyarrow import parquet

from baremetalisp import BLispError
from baremetalisp.tables.whole_table import read_whole_table

CLEAN = "time,price,region\n2024-03-01 00:00,0.25,Köln\n2024-03-13 01:30,1234.5,NA\n2024-03-14 00:00,,\n"
ROWS = [
    {"time": datetime(2024, 3, 1), "price": 0.25, "region": "Köln"},
    {"time": datetime(2024, 3, 13, 1, 30), "price": 1234.5, "region": "NA"},
    {"time": datetime(2024, 3, 14), "price": None, "region": None},
]
GERMAN = "time;price;region\n01.03.2024 00:00;0,25;Köln\n13.03.2024 01:30;1.234,5;NA\n14.03.2024 00:00;n/a;\n"


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "t.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_whole_table(tmp_path / "t.csv")

    return read


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        CLEAN.replace(",", " , ").rstrip(),
        CLEAN.replace("\n", ",,\n"),
        f"Prices as exported\n\n# a comment, with, commas\n{CLEAN}\n,,\n",
        CLEAN.replace("2024-03-14", "time,price,region\n2024-03-14"),
        GERMAN,
        f"sep=;\n{GERMAN}",
    ],
)
def test_a_table_is_the_same_however_it_was_saved(read, saved):
    assert read(saved).to_pylist() == ROWS


def test_each_column_gets_its_type_and_codes_stay_text(read):
    table = read("device,zip,n,ok,day,at,from\n1,01067,5,TRUE,2024-03-01,2024-03-01T01:00+01:00,7:30\n")
    [row] = table.to_pylist()
    assert list(row.values()) == [
        *("1", "01067", 5, True),
        *(date(2024, 3, 1), datetime(2024, 3, 1, tzinfo=UTC), time(7, 30)),
    ]
    assert table.schema.field("n").type == pyarrow.int64()


def test_a_table_of_text_alone_or_of_no_rows_has_its_header(read):
    assert read("device,region\na,north\n\nb,\n").to_pydict() == {
        "device": ["a", "b"],
        "region": ["north", None],
    }
    assert read("device,region\n").to_pydict() == {"device": [], "region": []}


def test_parquet_keeps_its_types(tmp_path):
    parquet.write_table(pyarrow.Table.from_pylist(ROWS), tmp_path / "t.parquet")
    assert read_whole_table(tmp_path / "t.parquet").to_pylist() == ROWS


@pytest.mark.parametrize(
    ("saved", "complaint"),
    [
        ("", "the table is empty"),
        ("2024-03-01,0.5\n2024-03-02,0.7\n", "line 1 has values where the columns' names should be"),
        ("price\n0,12\n0,13\n", "line 2 has values where the columns' names should be"),
        ("a,1\nb,2\nc,\n", "line 1 has values where the columns' names should be"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "line 2 has a quote that is never closed"),
        ("a,A\n1,2\n", "2 columns named a"),
        ("day,n\n01/02/2024,1\n", "is ambiguous"),
        ("a;b\nx;1.234\n", "could have a decimal mark or a separator of thousands"),
        ("day,n\n2024-03-01,1\n2024-03-02,2\nTotal,3\n", 'line 4, column 1 (day): "Total"'),
        ("a,b\nx,0.5\ny,0.7\nz,dear\n", '"dear" is not a number'),
        ("t,n\n2024-03-01 00:00Z,1\n2024-03-01 01:00,2\n", "has no offset from UTC, unlike line 2"),
        (b"PK\x03\x04...", "neither CSV nor Parquet"),
        (b"PAR1...", "damaged"),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_files_name(read, saved, complaint):
    with pytest.raises(BLispError) as refused:
        read(saved)
    assert "t.csv: " in refused.value.message and complaint in refused.value.message
    assert refused.value.line is None
