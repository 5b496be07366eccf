import csv
import io
import tracemalloc
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import read, readings, refusal

from baremetalisp.errors import BLispError
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Scale
from baremetalisp.tables.table import read_table

CLEAN = "date,temp,place\n2010-01-01,39.4,here\n2010-01-02,-1.5,there\n"
EXPECTED = [(1262304000, 394), (1262390400, -15)]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "shift_jis"]
)
def test_encodings_and_line_ends_make_no_difference(encoding, line_end):
    text = CLEAN.replace("temp", "temp °C").replace("\n", line_end)
    assert readings(text.encode(encoding), column="temp °C") == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("here\n", "here,\n"),
        CLEAN.replace(",there", ""),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN.replace("here\n", "here\0\0\0\n"),
        CLEAN.replace("01,", "01\0,").replace("there", "th\0ere"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Seattle, 2010; hourly\n\nStation,727930\n" + CLEAN,
        "temp\n" + CLEAN,
        "Columns,date,temp,and,more\n" + CLEAN,
        "\n\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
        CLEAN.replace("here\n", "here\n# the sensor moved, again\n"),
        CLEAN.replace("date,temp", " DATE ,\N{NO-BREAK SPACE}Temp\N{ZERO WIDTH SPACE}"),
        CLEAN.replace("date,temp", "# date,Temp (°F)"),
        CLEAN.replace("date,temp", "date,Temp °F"),
        CLEAN.replace("place\n", "place\nUTC,degF,\n"),
        CLEAN.replace("place\n", "place\n,[m/s],\n"),
        CLEAN.replace(",here\n", ",here\n\ufeffdate,temp,place\n"),
        CLEAN.replace(",here", ',"one,\n""two"";three"'),
        '"date", "temp"\n"2010-01-01", "39,4"\n"2010-01-02", "-1,5"\n',
        "date;temp;a, b, c, d\n2010-01-01;39,4;1,2\n2010-01-02;-1,5;3,4\n",
    ],
)
def test_the_way_that_a_table_is_laid_out_makes_no_difference(text):
    assert readings(text) == EXPECTED


def test_shift_jis_names_and_dates_are_read():
    text = "日付,気温\n2010年1月1日,39.4\n2010年1月2日,\N{MINUS SIGN}1.5\n"
    assert readings(text.encode("shift_jis"), column="気温", time="日付") == EXPECTED


def test_western_text_is_not_taken_for_shift_jis():
    text = "date;Température\n2010-01-01;39,4\n2010-01-02;\N{EN DASH}1,5\n"
    assert readings(text.encode("cp1252"), column="température") == EXPECTED


def test_an_encoding_shows_itself_however_late():
    text = "temp\n" + "1\n" * 40_000 + "1\N{NO-BREAK SPACE}000\n"
    assert readings(text.encode("cp1252"), time=None)[-1] == (40_000, 1000)


def test_other_encodings_are_read_when_named():
    content = CLEAN.replace("temp", "жара").encode("cp1251")
    assert "--encoding" in refusal(content, column="жара").hint
    assert readings(content, column="жара", encoding="cp1251") == EXPECTED
    assert "no text encoding" in refusal(content, encoding="base64").message


def test_a_lone_column_may_have_decimal_commas():
    assert readings("temp\n39,4\n-1,5\n", time=None) == [(0, 394), (1, -15)]


def test_columns_can_be_named_by_position_with_or_without_a_header():
    assert readings(CLEAN, column="#2", time="#1") == EXPECTED
    assert readings(CLEAN.partition("\n")[2], column="#2", time="#1") == EXPECTED


def test_an_exact_name_wins_and_a_repeated_one_is_refused():
    assert readings("Temp,temp\n1,2\n", time=None) == [(0, 2)]
    assert "'#1' or '#2'" in refusal("temp,temp\n1,2\n", time=None).hint


@pytest.mark.parametrize("choices", [{"column": "tmp"}, {"time": "tmp"}, {"column": "tmp", "time": None}])
def test_a_wrong_name_lists_the_real_ones(choices):
    error = refusal("A title\n" + CLEAN.replace(",", ";"), **choices)
    assert error.message == 'there is no column "tmp"; line 2 has "date", "temp", "place"'
    assert error.hint == 'did you mean "temp"?'


@pytest.mark.parametrize(
    ("column", "hint"), [("TEMPERATUR", 'did you mean "Temperature outside"?'), ("2", "written '#2'")]
)
def test_a_name_that_is_nearly_right_gets_a_hint(column, hint):
    assert hint in refusal("date,Temperature outside\n2010-01-01,1\n", column=column).hint


@pytest.mark.parametrize("rows", ["x,warm\n", "2010-01-01,°C\n", "x,1\nx,°C\n"])
def test_a_bad_cell_is_not_taken_for_units(rows):
    assert "is not a number" in refusal("date,temp\n" + rows, time=None).message


def test_empty_cells_are_skipped_and_counted():
    table, found = read(CLEAN + "".join(f"2010-01-03,{cell},x\n" for cell in ["", " ", "NA", "n/a", "#N/A"]))
    assert (found, table.skipped) == (EXPECTED, 5)


def test_a_bad_cell_is_placed_by_its_line_in_the_file():
    error = refusal('title\n\ndate,note,temp\n2010-01-01,"a\nb",1\n2010-01-02,c,warm\n')
    assert (error.line, error.column) == (6, 3)
    assert error.message == 'line 6, column 3 (temp): "warm" is not a number'


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2010-01-03,1,5,far", "line 4 has 4 cells, but the table has 3 columns"),
        ("2010-01-03;1.5;far", "line 4 has 1 cell, but"),
        ('2010-01-03,1.5,"far\n2010-01-04,2,near', "line 4 has a quote that is never closed"),
        ("Total,37.9,", 'line 4 starts with "Total", so it seems to sum up'),
        ("Spring,37.9,", 'line 4, column 1 (date): "Spring" is not a date'),
        (",37.9,", "is empty, but its row has a value"),
    ],
)
def test_a_line_that_would_be_misread_is_refused(line, message):
    assert message in refusal(CLEAN + line).message


@pytest.mark.parametrize("label", ["Total", "Mean:", "Summe"])
@pytest.mark.parametrize("margin", ["", ","])
def test_a_total_is_not_stored_as_a_reading_and_can_be_left_out(label, margin):
    text = "".join(margin + line for line in f"{CLEAN}{label},37.9,\n".splitlines(keepends=True))
    assert "--skip-line 4" in refusal(text, time=None).hint
    assert readings(text, skip_lines={4}) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"date,temp\n", "has no readings"),
        (b"date,temp\n1,NA\n", "only empty cells"),
        (b"\xd0\xcf\x11\xe0....", ".xls"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"PK\x03\x04 and no more", "ZIP"),
        (b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0", "neither a text file"),
    ],
)
def test_a_file_with_no_readings_says_what_it_is(content, message):
    assert message in refusal(content).message


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.binary(max_size=40) | st.text('0123456789 ,;.:/-+"\n\tTZeJanPM#年', max_size=40).map(str.encode))
def test_any_content_gives_readings_or_an_input_error(content):
    try:
        assert readings(b"temp,date\n1," + content)
    except BLispError as error:
        assert error.kind == "input"


def test_memory_does_not_grow_with_the_table(tmp_path):
    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_text("temp\n" + "39.400000000\n" * rows)
        tracemalloc.start()
        with read_table(path, Options("temp")) as table:
            assert sum(sum(some.values) for some in table.readings(Scale(9))) == 39_400_000_000 * rows
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(60_000) < 1.2 * peak(20_000)


DATE_FORMS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y/%m/%d %H:%M",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d %b %Y %H:%M",
    "%B %d, %Y %H:%M",
]


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "shift_jis"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    st.sampled_from(DATE_FORMS),
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
)
def test_every_mixture_of_forms_gives_the_same_readings(encoding, delimiter, line_end, marks, form, cents):
    expected = [(1268579340 + 90_000 * index, value) for index, value in enumerate(cents)]
    minus = "-" if encoding == "cp1252" else "\N{MINUS SIGN}"
    local = str.maketrans({".": marks[0], ",": marks[1:], "-": minus})
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end)
    writer.writerows([["Seattle, 2010; °F"], [], [" Date", "TEMP "]])
    for time, value in expected:
        moment = datetime.fromtimestamp(time, UTC)
        writer.writerow([f"{moment:{form}}", f"{Decimal(value).scaleb(-2):,f}".translate(local)])
    assert readings(text.getvalue().encode(encoding)) == expected
