import io
import tracemalloc
import zipfile

import pytest
from support.commands import blisp
from support.tables import readings, refusal

from baremetalisp.errors import BLispError
from baremetalisp.tables.options import Options
from baremetalisp.tables.table import read_table


@pytest.mark.parametrize(
    ("start", "unit"),
    [
        ("", "x"),
        ("", "1,"),
        ("temp\n1\n", "1"),
        ("temp,a\n1,", '"\n",'),
        ('{"temp": "', "x"),
        ('[{"temp": [', "1,"),
    ],
)
def test_an_endless_line_is_refused_without_being_held(start, unit, tmp_path, monkeypatch):
    monkeypatch.setattr("baremetalisp.tables.limits.LINE_CHARACTERS", 50_000)
    path = tmp_path / "endless"
    path.write_text(start + unit * (20_000_000 // len(unit)))
    tracemalloc.start()
    with pytest.raises(BLispError, match="longer than the limit"), read_table(path, Options("temp")):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15_000_000


def test_an_endless_line_in_a_pipe_is_refused_before_its_end():
    finished = blisp(
        "ingest", "-", "--device", "none", "--series", "a", "--column", "a", stdin=b"a\n" + b"1" * 17_000_000
    )
    assert finished.status == 2 and "line 2 is longer than the limit of 4,000,000" in finished.err


def test_a_long_line_within_the_limit_is_read_and_a_long_cell_refused():
    assert readings("temp" + ",a" * 200 + "\n1" + (",x" + "y" * 10_000) * 200 + "\n", time=None) == [(0, 1)]
    for text in ("temp,a\n1,x\n2," + "x" * 140_000, '{"temp": 1}\n\n{"a": "' + "x" * 140_000 + '"}'):
        error = refusal(text, time=None)
        assert error.line == 3 and "limit of 131,072" in error.message


def test_a_workbook_that_unpacks_to_far_more_than_its_size_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 30_000_000)
    assert "unpacks to 30,000,000 bytes" in refusal(file.getvalue()).message
