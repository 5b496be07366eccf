"""Chooses the `--where` that a hint offers, by trying each column on a sample of the rows."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations, islice
from typing import Final

from baremetalisp.tables.cells import Block, Cell, Row, cell_content, plain, quoted
from baremetalisp.tables.layout.header import PREVIEW_ROWS, is_position, kind_of, matching_columns
from baremetalisp.tables.layout.rows import TableLayout

ANY_WHERE: Final = "--where COLUMN=VALUE"
_COLUMNS_TRIED: Final = 100
_COLUMNS_PAIRED: Final = 8
_OTHERS_LISTED: Final = 5
_NAMES_A_SENSOR: Final = re.compile(r"id\b|sensor|channel|node|device|meter|station|serial", re.IGNORECASE)


def sample_around(blocks: Iterable[Block], line: int) -> list[Row]:
    """The table's first rows, and those on either side of a line."""
    rows: list[Row] = []
    for block in blocks:
        if block.lines[0] > line + PREVIEW_ROWS:
            break
        if block.lines[0] <= PREVIEW_ROWS or block.lines[-1] >= line - PREVIEW_ROWS:
            numbered = zip(block.lines, block.rows, strict=True)
            rows += [row for row in numbered if row[0] <= PREVIEW_ROWS or abs(row[0] - line) <= PREVIEW_ROWS]
    return rows


class Labels:
    """The cells of some rows in the columns that are not read, one of which may name each row's kind."""

    def __init__(self, rows: Sequence[Row], layout: TableLayout) -> None:
        self._titles = layout.header.cells
        used = {column.index for column in layout.columns.values()}
        unused = islice((index for index in range(len(self._titles)) if index not in used), _COLUMNS_TRIED)
        self._columns = {
            index: {line: cell_content(str(cells[index])) for line, cells in rows} for index in unused
        }

    def _option(self, index: int, label: str) -> str:
        title = plain(str(self._titles[index]))
        is_usable = title.isprintable() and "=" not in title and not is_position(title)
        name = title if is_usable and matching_columns(self._titles, title) == [index] else f"#{index + 1}"
        return f"--where {shlex.quote(f'{name}={label}')}"

    def telling_sensors_apart(self, times: Mapping[int, int], newest_first: bool) -> str | None:
        """The options that leave one sensor, whose times run one way. `times` has each line's."""
        sharing = Counter(times.values())
        candidates = [index for index in self._columns if self._may_name_sensors(index, sharing)]
        candidates.sort(key=lambda index: len(set(self._columns[index].values())))

        def faults(indexes: Sequence[int]) -> int:
            last: dict[tuple[str, ...], int] = {}
            count = 0
            for line, time in times.items():
                label = tuple(self._columns[index][line] for index in indexes)
                count += label in last and (time >= last[label] if newest_first else time <= last[label])
                last[label] = time
            return count

        tolerated = faults(()) // 10  # The clocks may have gone back as well.
        for indexes in (*combinations(candidates, 1), *combinations(candidates[:_COLUMNS_PAIRED], 2)):
            if faults(indexes) <= tolerated:
                return " ".join(self._option(index, self._columns[index][min(times)]) for index in indexes)
        return None

    def _may_name_sensors(self, index: int, sharing: Counter[int]) -> bool:
        """A name recurs, which a row's number does not. Whole numbers may as well be measurements."""
        labels, rows = set(self._columns[index].values()), sharing.total()
        if not 1 < len(labels) <= max(2 * rows // 3, *sharing.values()):
            return False
        kinds = set(map(kind_of, labels))
        if "date" in kinds or "text" in kinds:
            return "date" not in kinds
        is_named = _NAMES_A_SENSOR.search(str(self._titles[index])) is not None
        is_cycle = len(labels) == max(sharing.values()) and 2 * len(labels) <= rows <= len(labels) * len(
            sharing
        )
        return all(map(str.isdecimal, labels)) and (is_named or (is_cycle and 3 * len(sharing) <= 2 * rows))

    def leaving_out(self, line: int, good: Sequence[int], is_untimed: bool) -> str | None:
        """A hint that keeps the commonest kind of good row, if the bad line is of a kind that has none."""
        for index, labels in self._columns.items():
            kinds = Counter(labels[each] for each in good)
            bad = labels[line]
            if not kinds or bad in kinds or any(kind_of(label) != "text" for label in (bad, *kinds)):
                continue
            recurs = list(labels.values()).count(bad) > 1 or _NAMES_A_SENSOR.search(str(self._titles[index]))
            if (recurs or is_untimed) and len(kinds) <= max(3, len(good) // 2):
                commonest, *others = (label for label, _ in kinds.most_common(1 + _OTHERS_LISTED))
                hint = f"the rows with {quoted(bad)} are of another kind; choose one with "
                hint += self._option(index, commonest)
                return hint + f", where the others are {', '.join(map(quoted, others))}" * bool(others)
        return None


def is_good_row(cells: Sequence[Cell], layout: TableLayout, is_value: Callable[[Cell], bool]) -> bool:
    has_time = all(kind_of(cells[column.index]) in ("date", "number") for column in layout.times[:1])
    return has_time and all(is_value(cells[column.index]) for column in layout.values)
