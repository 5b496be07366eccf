"""Long tables are read column by column. That must give what reading them row by row gives."""

import random
from datetime import UTC, datetime
from unittest import mock

import pytest
from support.tables import read

from baremetalisp.errors import BLispError
from baremetalisp.tables.layout.rows import TableLayout

FORMS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M %p",
    "%s",
    "%d %b %Y %H:%M",
]
VALUES = ["{:.1f}", "{:.3f}", "{:.0f}", "{:g}", "{!r}", "{:.2e}"]
ODD_LINES = [
    "{time},NA,a",
    "{time},,b",
    "{time},-9999,a",
    "{time},0.125,a",
    "{time},1.5",
    "{time},oops,a",
    '{time},"1,5",a',
    '{time},1,"a\nb"',
    "{time},1,a,b",
    "2025-02-30 10:00:00,1,a",
    "2025-02-17T10:00:00+01:00,1,a",
    "12345,1,a",
    "date,temp,id",
    "id,temp,date",
    "# remark,1,a",
    "Total,7,a",
    ",,",
    "",
]


def outcome(text, choices):
    try:
        table, found = read(text, **choices)
    except BLispError as error:
        return error.line
    return found, table.skipped, sorted(note.split(" (")[0] for note in table.notes)


@pytest.mark.parametrize("seed", range(len(ODD_LINES) * 2))
def test_the_quick_way_agrees_with_the_careful_way(seed):
    chance = random.Random(seed)
    form, style = chance.choice(FORMS), chance.choice(VALUES)
    rows = []
    for second in range(1730300000, 1730300000 + 2400 * 300, 300):
        time = f"{datetime.fromtimestamp(second, UTC):{form}}" if form != "%s" else second
        rows.append(f"{time},{style.format(round(chance.uniform(-30, 30), 2) + 0.1)},{chance.choice('ab')}")
    rows.insert(1000, ODD_LINES[seed % len(ODD_LINES)].format(time=rows[1000].partition(",")[0]))
    text = "\n".join(["date,temp,id", *rows, ""])
    choices = chance.choice(
        [{}, {"time": None}, {"where": (("id", "a"),)}, {"missing": ("-9999",)}, {"time_zone": "Asia/Tokyo"}]
    )
    with mock.patch.object(
        TableLayout, "note_regular_block", autospec=True, side_effect=TableLayout.note_regular_block
    ) as passed:
        quick = outcome(text, choices)
    assert passed.called or isinstance(quick, int)
    with mock.patch.object(TableLayout, "is_regular", return_value=False):
        assert outcome(text, choices) == quick
