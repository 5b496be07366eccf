"""Finds the header among a table's first rows, and the wanted columns in it."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.cells import Cell, Column, Row, cell_content, is_blank, is_missing, plain, quoted
from baremetalisp.tables.numbers.parsing import is_number
from baremetalisp.tables.numbers.states import States
from baremetalisp.tables.options import Options

PREVIEW_ROWS: Final = 200
_TITLE_CHARACTERS: Final = 500

_POSITION: Final = re.compile(r"#([1-9]\d{0,5})")
# What may follow a column's name: a unit, a remark in brackets, or an offset from UTC.
_UNIT: Final = re.compile(
    r"(?:,? ?(?:[(\[][^()\[\]]*[)\]]|(?:in |/ ?)?(?:°[CF]?|%)|(?:GMT|UTC) ?[-+][\d:]+)){1,3}$"
)
_LAST_UNIT: Final = re.compile(r"(?:[(\[][^()\[\]]*[)\]]|(?:in |/ ?)?(?:°[CF]?|%))$")
_DATE: Final = re.compile(
    r"""\d{1,4}[-/.年]\ ?\w{1,9}[-/.月]\ ?\d | \d\d?:\d\d | \d{4}-\d\d$ | \d{8}[T_ ]\d
    | (?:[^\W\d]{2,9}[.,]?\ )? (?: \d\d?\.?\ ?[^\W\d]{3,9}\.?\ ?\d{2,4}
                              | [^\W\d]{3,9}\.?\ +\d\d?,?\ \d\d )""",
    re.VERBOSE,
)
_TIME_TITLE: Final = re.compile(
    r"time|date|zeit|datum|fecha|heure|hora|UTC|GMT|日時|日付|时间", re.IGNORECASE
)
_PERIOD_TITLE: Final = re.compile(
    r"(?:month|day|week|quarter|hour|monat|tag|mois|jour|mes|maand|月)s?|", re.IGNORECASE
)
_YEAR: Final = re.compile(r"19\d\d|20\d\d")


@dataclass(frozen=True)
class Header:
    line: int  # 0 if the table has no header
    cells: list[Cell]  # all empty if it has none
    start: int  # the first line that may hold a reading, which can be above the header

    def column(self, name: str) -> Column:
        indexes = matching_columns(self.cells, name)
        if len(indexes) > 1:
            positions = " or ".join(f"'#{index + 1}'" for index in indexes)
            message = f"line {self.line} has {len(indexes)} columns named {quoted(name)}"
            raise BLispError(
                "input", message, self.line, indexes[1] + 1, hint=f"name one by position: {positions}"
            )
        return Column(indexes[0], " ".join(plain(str(self.cells[indexes[0]])).split()))


def _key(name: str) -> str:
    """A title without its case and spacing. One that is too long to be typed stays as it is."""
    return name if len(name) > _TITLE_CHARACTERS else _short_key(name)


@lru_cache(maxsize=2048)
def _short_key(name: str) -> str:
    return re.sub(r"[\s_-]+", "", plain(name).strip("#'\" ").casefold())


def bare_title(title: Cell) -> str:
    """A title without its case, spacing and unit."""
    return _key(_UNIT.sub("", plain(str(title))[:_TITLE_CHARACTERS]))


def _without_last_unit(title: str) -> str:
    return _key(_LAST_UNIT.sub("", plain(title)[:_TITLE_CHARACTERS]))


def matching_columns(cells: Sequence[Cell], name: str) -> list[int]:
    """Columns with exactly that name; failing that, in any case and spacing; failing that, with a unit."""
    titles = [str(cell) for cell in cells]
    if any(map(str.isalpha, name)) and not any(map(str.isalpha, "".join(titles))):
        return []  # which spares most rows of readings the search
    if (position := _POSITION.fullmatch(name)) and name not in titles:
        return [int(position[1]) - 1] if int(position[1]) <= len(cells) else []
    for simplify in (str.strip, _key, _without_last_unit, bare_title):
        wanted = name.strip() if simplify is str.strip else _key(name)
        if wanted and (found := [index for index, title in enumerate(titles) if simplify(title) == wanted]):
            return found
    return []


def _filled(cells: Sequence[Cell]) -> int:
    return sum(1 for cell in cells if cell != "")


def kind_of(cell: Cell) -> str:
    """One of "missing", "number", "date" and "text"."""
    if is_missing(cell):
        return "missing"
    if is_number(cell):
        return "number"
    return "date" if _DATE.match(cell_content(str(cell))) else "text"


def has_data(cells: Sequence[Cell]) -> bool:
    return any(kind_of(cell) in ("number", "date") for cell in cells)


def has_columns(cells: Sequence[Cell], names: Sequence[str]) -> bool:
    return all(matching_columns(cells, name) for name in names)


def is_position(name: str) -> bool:
    return _POSITION.fullmatch(name) is not None


def find_header(rows: Sequence[Row], options: Options) -> Header | None:
    """Find the first header that has all of the wanted columns, and the line on which the readings start."""
    states = States(options.states)

    def coded(cell: Cell) -> Cell:
        is_state = states.code(cell) is not None and not any(
            matching_columns([cell], name) for name in titles
        )
        return "0" if is_state else cell

    # States are looked at as the numbers that they stand for.
    titles = [name for name in options.names if not is_position(name)]
    kept = [row for row in rows if not is_blank(row[1]) and row[0] not in options.skip_lines]
    numeric = [(line, list(map(coded, cells))) for line, cells in kept]
    header = _header_by_name(numeric, options.names) if titles else _header_by_position(numeric, options)
    return header and replace(header, cells=dict(kept).get(header.line, header.cells))


def _header_by_name(rows: Sequence[Row], names: Sequence[str]) -> Header | None:
    found = [row for row in rows if has_columns(row[1], names)]
    # A title, or a line such as "Measure,temp", may have the name as well, but no number stands under it.
    heading = [row for row in found if heads_a_number(rows, row, names[0])]
    best = max(heading or found, key=lambda row: _filled(row[1]), default=None)
    if best is None:
        return None
    line, cells = next(
        row
        for row in found
        if row[1] == best[1] or (row in heading and _is_earlier_header(row[1], best[1], names))
    )
    index = matching_columns(cells, names[0])[0]
    typical = next((row for number, row in rows if number > line and _has_number(row, index)), [])
    above = (row for row in rows if row[0] < line and _is_reading_above(row[1], typical, index))
    start, first = next(above, (line + 1, []))
    # Rows that have a header of their own, without the wanted columns, belong to another table.
    is_headed = any(
        number < start and _filled(row) >= _filled(first) and not has_data(row) for number, row in rows
    )
    return Header(line, cells, line + 1 if is_headed else start)


def _is_earlier_header(cells: Sequence[Cell], later: Sequence[Cell], names: Sequence[str]) -> bool:
    shared = set(map(bare_title, cells)) & set(map(bare_title, later)) - {""}
    return 2 * len(shared) > _filled(cells) or sum(not is_position(name) for name in names) > 1


def heads_a_number(rows: Sequence[Row], header: Row, name: str) -> bool:
    """Whether a number is the first thing under the name, apart from rows of units as wide as the header."""
    index = matching_columns(header[1], name)[0]
    for line, cells in rows:
        if line > header[0] and index < len(cells) and not is_missing(cells[index]):
            if is_number(cells[index]):
                return True
            if "date" in map(kind_of, cells) and len(cells) == len(header[1]):
                continue  # a reading with a word such as "warming" for its value
            if len(cells) != len(header[1]) or has_data(cells) or matching_columns(cells, name):
                return False
    return False


def _has_number(cells: Sequence[Cell], index: int) -> bool:
    return index < len(cells) and is_number(cells[index])


def _is_like(cells: Sequence[Cell], typical: Sequence[Cell]) -> bool:
    """Whether a row has the same kinds of cell as a row of readings, or else its date in the same form."""
    pairs = [(kind_of(one), kind_of(other)) for one, other in zip(cells, typical, strict=False)]
    if ("date", "date") in pairs:
        index = pairs.index(("date", "date"))
        return len({re.sub(r"\w+", "", plain(str(row[index]))) for row in (cells, typical)}) == 1
    agree = all(one == other or "missing" in (one, other) for one, other in pairs)
    return (
        agree
        and ("number", "number") in pairs
        and (len(cells) == len(typical) or _starts_alike(cells, typical))
    )


def _starts_alike(cells: Sequence[Cell], typical: Sequence[Cell]) -> bool:
    """Whether both rows start with a long number of one length, as Unix times are."""
    return is_number(cells[0]) and len(str(cells[0])) == len(str(typical[0])) >= 8


def _is_reading_above(cells: Sequence[Cell], typical: Sequence[Cell], index: int) -> bool:
    # A lone number, or a name and a number, is more likely a part of the title.
    is_substantial = len(cells) > 1 and (is_number(cells[0]) or "date" in map(kind_of, cells))
    return is_substantial and _has_number(cells, index) and _is_like(cells, typical)


def _is_time(cell: Cell) -> bool:
    return kind_of(cell) == "date" or (len(str(cell)) >= 9 and str(cell)[:9].isdecimal())


def _below_settings(rows: Sequence[Row], index: int) -> Sequence[Row]:
    """Drop the lines such as "Gain:,1,2" above the first row that has a value, and a time if any has."""
    readings = [row for row in rows if _has_number(row[1], index) and not _is_labelled(row[1])]
    timed = next((row for row in readings if any(map(_is_time, row[1]))), None)
    start, first = timed or next(iter(readings), (0, []))
    above = [row for row in rows if row[0] < start]
    if not above or (timed is None and not any(_is_labelled(cells) for _, cells in above)):
        return rows
    place = list(map(_is_time, first)).index(True) if timed else 0
    settings = [
        line
        for line, cells in above
        if kind_of(cells[0]) == "text"
        and (_is_labelled(cells) or has_data(cells))
        and (_is_labelled(cells) or not any(map(_is_time, cells[place : place + 1])))
    ]
    if len(settings) < 2 and not (settings == [above[-1][0]] and _is_labelled(above[-1][1])):
        return rows
    # Below a header, such lines are further rows of it.
    wide = (cells for line, cells in above if line <= settings[-1] and len(cells) >= len(first))
    if any(_TIME_TITLE.search(str(cells[place])) and _may_be_titles(cells) for cells in wide):
        return rows
    return [row for row in rows if row[0] > settings[-1]]


def _is_labelled(cells: Sequence[Cell]) -> bool:
    return str(cells[0]).rstrip().endswith((":", "="))


def _may_be_titles(cells: Sequence[Cell]) -> bool:
    return not _is_labelled(cells) and "date" not in map(kind_of, cells) and 2 * _filled(cells) > len(cells)


def _header_by_position(rows: Sequence[Row], options: Options) -> Header | None:
    index = int(options.column[1:]) - 1
    rows = _below_settings(rows, index)
    likeliest = likeliest_header(rows)
    if likeliest is None:
        return None
    numeric = [row for row in rows if row[0] >= likeliest[0] and _has_number(row[1], index)]
    # A header of years may have an empty corner, and so seem narrower than its table.
    for line, cells in [row for row in rows if row[0] < likeliest[0]][-1:]:
        is_as_wide = len(cells) == len(likeliest[1]) and _has_number(cells, index)
        if is_as_wide and _names_years(cells, [row for _, row in numeric]):
            return Header(line, cells, line + 1) if has_columns(cells, options.names) else None
    dated = [row for row in numeric if "date" in map(kind_of, row[1])]
    if 2 * len(dated) > len(numeric):  # Then numbers above the last row of words are a part of the titles.
        words = [line for line, cells in rows if line < dated[0][0] and not has_data(cells)]
        numeric = [row for row in numeric if row[0] > max(words, default=0)]
    below = [cells for _, cells in numeric[1:]]
    if below and (_is_numeric_header(numeric[0][1], below) or _names_years(numeric[0][1], below)):
        line, cells = numeric.pop(0)
        # Below a header of words as wide as itself, it is only a further row of that header.
        is_further = likeliest[0] < line and len(likeliest[1]) == len(cells) and not has_data(likeliest[1])
        if not (is_further and options.time):
            return Header(line, cells, line + 1) if has_columns(cells, options.names) else None
    if not numeric:
        return Header(*likeliest, likeliest[0] + 1) if has_columns(likeliest[1], options.names) else None
    typical = numeric[0][1]
    first = next((line for line, cells in rows if _is_like(cells, typical)), numeric[0][0])
    preamble = max((line for line, cells in rows if line < first and _has_number(cells, index)), default=0)
    if all(has_data(cells) for line, cells in rows if preamble < line < first):
        preamble = 0
    titles = [
        row
        for row in rows
        if preamble < row[0] < first and has_columns(row[1], options.names) and not _is_annotation(row[1])
        if kind_of(row[1][index]) == "text" and "date" not in map(kind_of, row[1])
    ]
    width = len(next(cells for line, cells in rows if line == first))
    header = next((row for row in titles if len(row[1]) == width and 2 * _filled(row[1]) >= width), None)
    if header is None and likeliest in titles:
        header = likeliest
    if header is not None:
        return Header(*header, header[0] + 1)
    if not has_columns(typical, options.names):
        return None
    return Header(0, [""] * max(width, len(typical)), min(first, likeliest[0]))


def _is_annotation(cells: Sequence[Cell]) -> bool:
    return cells[0] in ("#group", "#datatype", "#default")  # above the header in InfluxDB's exports


def _is_numeric_header(cells: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> bool:
    """Whether a row with numbers names the columns, as "time,5,25,50" does for three depths."""
    kinds = [kind_of(cell) for cell in cells]
    if "date" in kinds or all(len(row) < len(cells) for row in below):
        return False
    labels = [str(cell).strip() for cell, kind in zip(cells, kinds, strict=True) if kind == "number"]
    are_whole = all(map(str.isdecimal, labels))
    counts_up = (
        kinds[0] == "text" and are_whole and len(labels) > 1 and sorted(set(labels), key=int) == labels
    )
    if counts_up and not any(str(cell).strip().isdecimal() for row in below for cell in row):
        return True
    for index, kind in enumerate(kinds):
        under = {kind_of(row[index]) for row in below if index < len(row)}
        if under == {"date"} and (kind != "number" or cells[index] == str(index)):
            return not str(cells[index])[:1].isdecimal() or kind == "number"
        if under == {"number"} and index == 0 and (kind == "text" or cells[0] == ""):
            # pandas leaves its index without a title.
            return (are_whole or len(labels) > 1) if kind == "text" else below[0][0] == "0"
    return False


def _names_years(cells: Sequence[Cell], below: Sequence[Sequence[Cell]]) -> bool:
    """Whether a row's numbers are years that name its columns, as in "month;2023;2024"."""
    kinds = list(map(kind_of, cells))
    years = {index: plain(str(cells[index])) for index, kind in enumerate(kinds) if kind == "number"}
    if "date" in kinds or not all(map(_YEAR.fullmatch, years.values())):
        return False
    steps = [int(later) - int(year) for year, later in pairwise(years.values())]
    under = [plain(str(row[index])) for row in below for index in years if index < len(row)]
    is_unlike = not any(map(_YEAR.fullmatch, under))
    if kinds[0] != "number" and _PERIOD_TITLE.fullmatch(plain(str(cells[0]))):
        return is_unlike or len(steps) > 0
    is_run = len(steps) > 0 and (
        all(0 < step <= 10 for step in steps) or all(-10 <= step < 0 for step in steps)
    )
    return is_run and (is_unlike or (set(steps) <= {1, -1} and not all(map(_YEAR.fullmatch, under))))


def likeliest_header(rows: Sequence[Row]) -> Row | None:
    """The first row that is as wide as most are."""
    rows = [row for row in rows if not is_blank(row[1])]
    widths = sorted(_filled(cells) for _, cells in rows)
    return next((row for row in rows if _filled(row[1]) >= widths[len(widths) // 2]), None)


def missing_column(rows: Sequence[Row], names: Sequence[str]) -> BLispError:
    """The error for a table in which `find_header` found none."""
    partial = (
        row for row in rows if any(not _POSITION.fullmatch(n) and matching_columns(row[1], n) for n in names)
    )
    row = max(partial, key=lambda row: _filled(row[1]), default=None) or likeliest_header(rows)
    if row is None:
        return BLispError("input", "the table is empty")
    line, cells = row
    name = next((name for name in names if not matching_columns(cells, name)), names[0])
    titles = [plain(str(cell)) for cell in cells if cell != ""]
    listed = ", ".join(map(quoted, titles[:50])) + (", ..." if len(titles) > 50 else "")
    keys = {_key(title): title for title in titles}
    starting = [key for key in keys if _key(name) and key.startswith(_key(name))]
    if close := starting or difflib.get_close_matches(_key(name), keys, n=1):
        hint = f"did you mean {quoted(keys[close[0]])}?"
    elif name.isdecimal():
        hint = f"a column's position is written '#{name}'"
    elif len(titles) == 1 and " " in titles[0]:
        hint = "if spaces part the columns, give --delimiter space; if the text looks wrong, give --encoding"
    elif any(is_number(cell) for cell in cells):
        hint = "in a table with no header, name a column by its position, such as '#2'"
    else:
        hint = "if these look wrong, say how the file was saved with --encoding or --delimiter"
    return BLispError(
        "input", f"there is no column {quoted(name)}; line {line} has {listed}", line, hint=hint
    )
