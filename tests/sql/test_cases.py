"""Runs the statements in cases/ on one device, on one of release 2, on a fleet and as approved questions.

DuckDB on the same readings says what is right. Comments before a statement can change what is expected:

    -- zone: UTC            the time zone, which is otherwise Europe/Berlin
    -- refused: TEXT        it is refused by a name that has this text, and is answered with `fetch`
    -- fleet refused: TEXT  the same, but only on a fleet
    -- only: device, fleet  it is asked in just these ways
"""

import re
from pathlib import Path

import pytest
from support.sql.world import World

from baremetalisp.sql.errors import Unsupported


def cases():
    for path in sorted(Path(__file__).with_name("cases").glob("*.sql")):
        text, line = path.read_text(), 1
        for block in text.split(";\n")[:-1]:
            notes = dict(re.findall(r"(?m)^-- (zone|refused|fleet refused|only): (.*)$", block))
            statement = re.sub(r"(?m)^--.*\n", "", block).strip()
            line += block.count("\n") + 1
            yield pytest.param(statement, notes, id=f"{path.stem}:{line - 1}")


@pytest.mark.parametrize(("statement", "notes"), list(cases()))
def test_case(world, statement, notes):
    zone = notes.get("zone", "Europe/Berlin")
    for way in notes["only"].split(", ") if "only" in notes else World.WAYS:
        refusal = notes.get("refused") or (notes.get("fleet refused") if way == "fleet" else None)
        if way == "release 2" and (refusal or "FROM state" in statement or "JOIN state" in statement):
            continue
        if refusal is None:
            world.check(statement, way, zone)
            continue
        with pytest.raises(Unsupported, match=re.escape(refusal)) as raised:
            world.ask(statement, way, zone)
        assert ("--fetch" in raised.value.hint) == (way != "approved")
        if way != "approved":
            world.check(statement, way, zone, fetch=True)
