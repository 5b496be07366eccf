"""Reads tables from text or bytes, with no device."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from baremetalisp.errors import BLispError
from baremetalisp.tables.options import Options
from baremetalisp.tables.readings import Scale
from baremetalisp.tables.table import read_table


def read(content, column="temp", time="date", **choices):
    """What was found out about the table, and its readings in its own decimals."""
    options = Options(column, time, **choices)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with read_table(path, options) as table:
            column = table.columns[0]
            found = table.readings(Scale(column.decimals if options.decimals is None else options.decimals))
            pairs = [pair for some in found for pair in some.pairs()]
            return SimpleNamespace(notes=table.notes, decimals=column.decimals, skipped=column.skipped), pairs


def readings(content, **choices):
    return read(content, **choices)[1]


def refusal(content, reader=read, **choices):
    with pytest.raises(BLispError) as caught:
        reader(content, **choices)
    assert caught.value.kind == "input"
    return caught.value
