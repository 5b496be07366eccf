"""The prompt of `blisp sql`."""

import os
import pty
import select
import time

import pytest
from prompt_toolkit.document import Document
from support.commands import spawn

from baremetalisp import Device
from baremetalisp.tools.sql.prompt import SqlCompleter, is_unfinished

TABLES = {name: [("time", "TIMESTAMPTZ"), ("value", "DOUBLE")] for name in ("temp", "order", "Living room")}


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("SELECT * FROM te", ["temp"]),
        ("SELECT * FROM\n o", ['"order"']),
        ('DESCRIBE "living r', ['"Living room"']),
        ("SELECT time_w", ["time_weighted_avg"]),
        ("SELECT 1 QUALI", ["QUALIFY"]),
    ],
)
def test_completion(typed, offered):
    assert [
        each.text for each in SqlCompleter(lambda: TABLES).get_completions(Document(typed), None)
    ] == offered


def test_a_statement_ends_at_a_semicolon_outside_quotes_and_comments():
    assert all(map(is_unfinished, ["SELECT 1", "SELECT ';", "SELECT 1 -- ;", "SELECT 1; SELECT 2"]))
    assert not any(map(is_unfinished, ["SELECT 1;", "SELECT ';'; -- done", "", ".quit", "help"]))


def test_the_prompt_answers_outlives_an_error_and_leaves_the_device_free(homes, tmp_path):
    ours, theirs = pty.openpty()
    environment = os.environ | {
        "XDG_STATE_HOME": str(tmp_path),
        "PROMPT_TOOLKIT_NO_CPR": "1",
        "TERM": "xterm",
    }
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)

    def expect(*texts):
        shown, deadline = b"", time.monotonic() + 60
        for text in texts:
            while text not in shown:
                assert time.monotonic() < deadline, shown
                shown += os.read(ours, 4096) if select.select([ours], [], [], 1)[0] else b""
            shown = shown.partition(text)[2]

    with spawn("sql", "--device", homes.a, "--key", homes.key, env=environment, **streams) as process:
        try:
            expect(b"sql>")
            os.write(ours, b"SELECT 1 FROM pumps;\r")
            expect(b"did you mean pump?", b"sql>")
            Device.open(homes.a).close()
            os.write(ours, b'SELECT sum(value)\rFROM "use";\r')
            expect(b"564.0", b"sql>")
            os.write(ours, b"\x04")
            assert process.wait(60) == 0
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert "sum(value)" in (tmp_path / "baremetalisp/sql-history").read_text()
