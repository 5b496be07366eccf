"""The kinds of fault that real exports have shown, each in more forms than `loggers/` has."""

from datetime import UTC, datetime

import pytest
from support.tables import read, readings, refusal

DAY = 1741564800  # 2025-03-10
A, B = "2025-03-10 08:00", "2025-03-10 09:00"
TWO_ROWS = [(DAY + 8 * 3600, 1), (DAY + 9 * 3600, 2)]


def times(text, **choices):
    return [time - DAY for time, _ in readings(text, **choices)]


def column(cells):
    return "temp;date\n" + "".join(f"1;{cell}\n" for cell in cells)


def clocks(cells):
    return "date,clock,temp\n" + "".join(f"2025-03-10,{cell},1\n" for cell in cells.split())


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        ("0 10 20 30 100 2400", [0, 10, 20, 30, 60, 1440]),
        ("5 105 205", [5, 65, 125]),
        ("2315 2345 0 15", [1395, 1425, 0, 15]),
        ("30.0 130.0", [30, 90]),
        ("0 1500 3000 10000 101500", [0, 15, 30, 60, 615]),
        ("1 2 24", [60, 120, 1440]),
    ],
)
def test_bare_clocks_are_read_at_the_width_of_their_column(cells, minutes):
    assert times(clocks(cells), time_of_day="clock") == [60 * each for each in minutes]


@pytest.mark.parametrize("cells", ["1 2 24 25", "7 730 8 830", "1 47 48", "0 30 60 90"])
def test_bare_numbers_that_need_not_be_clocks_are_refused(cells):
    assert "time of day" in refusal(clocks(cells), time_of_day="clock").message


@pytest.mark.parametrize(
    ("cell", "pattern", "seconds"),
    [
        ("2025-03-10 100", "%Y-%m-%d %H%M", 3600),
        ("2025-03-10 5", "%Y-%m-%d %H%M", 300),
        ("130 10 Mar 2025", "%H%M %d %b %Y", 5400),
        ("20250310 1005", "%Y%m%d %H%M%S", 605),
        ("3102025", "%m%d%Y", 0),
        ("10.03.2025 1:00 odp.", "%d.%m.%Y %I:%M %p", 13 * 3600),
    ],
)
def test_a_pattern_puts_back_leading_zeros(cell, pattern, seconds):
    assert times(column([cell]), time_format=pattern) == [seconds]


def test_digits_that_could_be_missing_anywhere_are_refused():
    assert "too few digits" in refusal(column(["20250310100"]), time_format="%Y%m%d%H%M").message


@pytest.mark.parametrize(
    ("form", "am", "pm"),
    [
        ("2025-03-10 {}:30:00 {}", "dop.", "odp."),
        ("10.03.2025 {}:30 {}", "vorm.", "nachm."),
        ("10.3.2025 {}.30.00 {}", "ap.", "ip."),
        ("2025-03-10 {}:30 {} +00:00", "fm", "em"),
        ("2025-03-10 {}:30 {}", "π.μ.", "μ.μ."),
        ("2025-03-10 {}:30 {}", "SA", "CH"),
        ("2025/3/10 {1} {0}:30:00", "上午", "下午"),
        ("2025/3/10 {1}{0}时30分00秒", "上午", "下午"),
        ("2025. 3. 10. {1} {0}:30:00", "오전", "오후"),
        ("2025.03.10. {1} {0}:30", "de.", "du."),
    ],
)
def test_am_and_pm_are_read_in_other_languages(form, am, pm):
    assert times(column([form.format(12, am), form.format(1, pm)])) == [1800, 13 * 3600 + 1800]


@pytest.mark.parametrize(
    "cells",
    [["25.03.10", "25.03.11"], ["24.11.01", "24.12.01", "25.01.01"], ["24.12.31", "25.01.01", "25.01.02"]],
)
def test_dotted_dates_that_fit_better_with_the_year_first_are_refused(cells):
    assert "--date-order ymd" in refusal(column(cells)).hint


def test_one_dotted_day_is_refused_if_it_was_lately_with_the_year_first(monkeypatch):
    monkeypatch.setattr("time.time_ns", lambda: (DAY + 86400 * 30) * 10**9)
    assert "--date-order ymd" in refusal(column(["25.03.10"])).hint
    assert times(column(["10.03.25"])) == [0]


@pytest.mark.parametrize("months", [range(2, 12), range(2, 30)])
def test_dotted_months_are_still_day_first(months):
    assert times(column(f"10.{month % 12 + 1:02}.{25 + month // 12}" for month in months))[0] == 0


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Year,Month,Day,Hour,Minute", "2025,3,10,8,5"),
        ("a,b,c,d,e,f", "2025,03,10,08,05,00"),
        ("Day,Month,Year,Time", "10,Mar,2025,08:05"),
        ("YY,MM,DD,hh,mm", "25,03,10,08,05"),
        ("Year,Day,HHMM", "2025,69,805"),
        ("Date,Hour,Minute", "2025-03-10,8,5"),
        ("Date,Time,Half", "2025-03-10,8:05,AM"),
    ],
)
def test_a_time_may_be_spread_over_columns(titles, cells):
    first, *more = titles.split(",")
    text = f"{titles},temp\n" + f"{cells},1\n" * 400
    assert times(text, time=first, more_times=tuple(more)) == [8 * 3600 + 300] * 400


@pytest.mark.parametrize(
    ("titles", "cells"), [("Month,Day", "3,10"), ("a,b,c", "10,3,2025"), ("Year,Month", "2025,")]
)
def test_parts_that_do_not_make_a_date_are_refused(titles, cells):
    first, *more = titles.split(",")
    assert refusal(f"{titles},temp\n{cells},1\n", time=first, more_times=tuple(more)).line == 2


@pytest.mark.parametrize(
    "settings",
    [
        "Gain,1,2\nRate,10,10\nOffset,0,0\n",
        "Logger,A1,A1\nGain,1,2\nRate,10,10\n\n",
        "Serial:,7\nStart:,2025-03-10 07:00,3\nRate:,10\nMode:,Sum\n",
        "Rate:,10,10\n",
    ],
)
@pytest.mark.parametrize("time", ["#1", None])
def test_settings_above_a_table_with_no_header_are_passed_over(settings, time):
    table, found = read(f"{settings}{A},7,1\n{B},7,2\n", "#3", time)
    assert found == (TWO_ROWS if time else [(0, 1), (1, 2)]) and table.notes


@pytest.mark.parametrize(
    "other",
    [
        f"date,peak\n{A},9\n",
        f"\nRain\nDay and time,mm\n{A},9\n",
        f"date,a,b,c\n{A},9,9,9\n",
        f"date,rh\n{A},9\n" * 300,
    ],
    ids=["same width", "no title in common", "wider", "long"],
)
def test_a_later_table_without_the_column_is_passed_over_until_it_comes_back(other):
    table, found = read(f"date,temp\n{A},1\n{other}date,temp\n{B},2\n")
    assert found == TWO_ROWS and 'lacks "temp"' in " ".join(table.notes)


@pytest.mark.parametrize("time", ["date", None])
def test_a_summary_below_the_table_is_passed_over(time):
    table, found = read(f"date,temp\n{A},1\n{B},2\n\nSummary\nLeast,Most,Usual\n1,2,1.5\n", time=time)
    assert [value for _, value in found] == [1, 2] and "2 lines (6, 7)" in " ".join(table.notes)


def test_reading_goes_on_below_a_narrow_remark():
    assert readings(f"date,temp,rh\n{A},1,4\n\npower lost,restarted\n{B},2,4\n") == TWO_ROWS


def test_settings_are_passed_over_above_a_table_with_no_times():
    assert readings("Gain:,1,2\nMode:,Sum,Mean\n5,6,7\n5,6,8\n", column="#3", time=None) == [(0, 7), (1, 8)]


def test_a_remark_among_the_readings_does_not_hide_the_rest():
    assert refusal(f"date,temp\n{A},1\n\npower lost,restarted\n{B},2\n").line == 4


@pytest.mark.parametrize("again", ["date,temp", "date,temp,rh"])
def test_rows_above_a_repeated_header_are_kept_whatever_the_first_one_has(again):
    text = f"date,temp\n2025-03-10 07:00,warming\n{A},1\n{again}\n{B},2\n"
    assert refusal(text).line == 2
    assert readings(text, missing=("warming",)) == readings(text, skip_lines={2}) == TWO_ROWS


@pytest.mark.parametrize("first", ["7,40", "00,7,40", "5-03-10 07:00,7,40"])
def test_a_first_row_that_lost_its_start_is_left_out(first):
    text = f"date,temp,rh\n{first}\n{A},1,40\n{B},2,40\n"
    table, found = read(text)
    assert found == TWO_ROWS and "line 2 was left out" in table.notes[0]


def test_a_first_row_that_only_lacks_its_last_cells_is_kept():
    assert readings("temp,rpm,load\n1.5,1480\n2.5,1480,36\n", time=None) == [(0, 15), (1, 25)]


@pytest.mark.parametrize("header", ["month;2023;2024", ";2024;2023", "x;2020;2025;Total", "Monat;a;2024"])
def test_years_that_name_the_columns_are_not_stored(header):
    text = f"{header}\nJan;310;298\nFeb;280;275\n"
    assert readings(text, column="#3", time=None) == [(0, 298), (1, 275)]


def test_readings_that_look_like_years_are_stored():
    assert len(readings("a;2001;2002\nb;2003;2001\n", column="#3", time=None)) == 2


def test_a_time_far_from_the_others_and_from_now_is_noted():
    def noted(cells):
        return [note for note in read(column(cells))[0].notes if "over a year" in note]

    assert "line 2, 2000-01-01" in noted(["2000-01-01", A, B])[0]
    assert "line 902, 2099" in noted([*range(DAY, DAY + 900), 4070908800, DAY + 901])[0]
    assert not noted(["2000-01-01", "2000-01-02", f"{datetime.now(UTC):%Y-%m-%d}"])
    assert not noted(f"{year}-01-01" for year in range(1990, 2010))
    assert not noted(f"{year}-01-01" for year in range(1950, 2010, 10))
