import io
import zipfile
from datetime import date, datetime, time

import openpyxl
from support.tables import read, readings, refusal

ROWS = [["date", "temp"], [datetime(2010, 1, 1, 1), 39.4], [date(1958, 3, 29), -2]]
EXPECTED = [(1262307600, 394), (-371174400, -20)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def with_xml_changed(content, old, new):
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(changed, "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


def test_the_sheet_with_the_column_is_found_below_its_title():
    table, found = read(
        workbook(notes=[["About"]], data=[["Seattle"], [], *ROWS, [], [1, None]], hidden=ROWS)
    )
    assert (found, table.skipped) == (EXPECTED, 1)


def test_two_fitting_sheets_need_an_option():
    content = workbook(north=ROWS, south=ROWS[:2])
    assert "--sheet" in refusal(content).hint
    assert readings(content, sheet="South") == EXPECTED[:1]
    assert '"north", "south"' in refusal(content, sheet="east").message


def test_numbers_are_never_ambiguous_and_have_no_binary_noise():
    rows = [["date", "temp"], [20100101, 1.234], [1262304000, 0.1 + 0.2], ["1 Jan 2010", "2,5"]]
    assert readings(workbook(data=rows)) == [(1262304000, 1234), (1262304000, 300), (1262304000, 2500)]


def test_a_time_of_day_joins_its_date():
    rows = [["date", "clock", "temp"], [date(2010, 1, 1), time(1), 1]]
    assert readings(workbook(data=rows), time_of_day="clock") == [(1262307600, 1)]


def test_a_formula_gives_its_saved_result_and_is_refused_without_one():
    content = workbook(data=[*ROWS, [date(2010, 1, 1), "=1+1"]])
    error = refusal(content)
    assert (error.line, error.column) == (4, 2) and "=1+1" in error.message
    saved = with_xml_changed(content, b"<f>1+1</f>", b"<f>1+1</f><v>2</v>")
    assert readings(saved) == [*EXPECTED, (1262304000, 20)]


def test_rows_beyond_the_declared_size_are_read():
    assert readings(with_xml_changed(workbook(data=ROWS), b'ref="A1:B3"', b'ref="A1:A1"')) == EXPECTED


def test_a_damaged_sheet_is_an_input_error():
    assert "cannot be read" in refusal(with_xml_changed(workbook(data=ROWS), b"</sheetData>", b"<")).message


def test_a_sheet_of_notes_that_names_the_column_is_passed_over():
    assert readings(workbook(notes=[["date", "temp"], ["the day", "in °F"]], data=ROWS)) == EXPECTED
