"""Follows every option that a hint or a note offers. Each way must end in the right readings, or be refused.

A hint may offer a choice that only the user can make, such as the order of day and month. A case lists
the answers that its user knows to be false, and every other offer is taken.
"""

import ast
import json
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest
from support.tables import read

import baremetalisp.tables
from baremetalisp.errors import BLispError

A, B, C = "2025-03-10 08:00", "2025-03-10 09:00", "2025-03-10 10:00"
EIGHT = 1741593600
RIGHT = [(EIGHT, 1), (EIGHT + 3600, 2)]
RECORDS = [{"date": A, "temp": 1}, {"date": B, "temp": 2}]
OPTION = re.compile(r"--([a-z-]+)(?: ('[^']*'|[^\s;]*[^\s;,]|[.,](?= or|$)))?")
NAME = re.compile(r'(?:did you mean|in full, such as|by its title,|by position:|is written) ["\']([^"\']+)')
PROSE = {"says", "to", "or", "if", "N", "takes", "COLUMN=VALUE", "keeps", "leaves", "and"}


@dataclass
class Case:
    text: str
    options: dict
    right: list
    false: tuple = ()  # the offers that do not hold for this file


def case(text, right=RIGHT, false=(), **options):
    return Case(text, options, right, false)


def table(header, *rows):
    return "\n".join([header, *rows, ""])


CASES = {
    "constant column": case(
        table("date,model,way,temp", f"{A},m,in,1", f"{A},m,out,7", f"{B},m,in,2", f"{B},m,out,8")
    ),
    "column of remarks": case(
        table("date,state,id,temp", f"{A},ok,a,1", f"{A},ok,b,7", f"{B},low,a,2", f"{B},ok,b,8")
    ),
    "two labels": case(
        table(
            "date,x,y,temp",
            *(
                f"{t},{x},{y},{v if x + y == 'ac' else 9}"
                for t, v in ((A, 1), (B, 2))
                for x in "ab"
                for y in "cd"
            ),
        )
    ),
    "numbered sensors": case(table("n,date,ch,temp", f"1,{A},1,1", f"2,{A},2,7", f"3,{B},1,2", f"4,{B},2,8")),
    "sensor far down": case(
        table("date,site,id,temp", *(f"{EIGHT + n},s,{name},{n}" for name in "ab" for n in range(900))),
        [(EIGHT + n, n) for n in range(900)],
    ),
    "awkward label": case(table("date,a=b,temp", f"{A},x y,1", f"{A},z,7", f"{B},x y,2", f"{B},z,8")),
    "settings rows": case(
        table(
            "date,Event Type,temp",
            ",Limit,180",
            ",Limit,70",
            f"{A},Sensor,1",
            f"{A},Stick,9",
            f"{B},Sensor,2",
        )
    ),
    "switch below": case(table("id,date,temp", f"t,{A},1", f"t,{B},2", f"s,{A},on", f"s,{C},off")),
    "switch above": case(table("id,date,temp", f"s,{A},on", f"s,{C},off", f"t,{A},1", f"t,{B},2")),
    "words of another sensor": case(
        table("id,date,temp", f"d,{A},open", f"d,{C},shut", f"t,{A},1", f"t,{B},2")
    ),
    "word for no reading": case(table("date,temp", f"{A},1", f"{B},2", f"{C},Low")),
    "off for no reading": case(table("date,temp", f"{A},1", f"{B},2", f"{C},off")),
    "total": case(table("date,temp", f"{A},1", f"{B},2", "Total,3")),
    "cut end": case(f"date,temp\n{A},1013.2\n{B},10", [(EIGHT, 10132)]),
    "cut start": case(table("temp,a,b", "80,35", "1,1480,36", "2,1480,36"), [(0, 1), (1, 2)], time=None),
    "too wide": case(table("date,temp", f"{A},1", f"{B},2", f"{C},3,x")),
    "moved column": case(
        table("date,temp,rh", f"{A},1,40", "date,rh,temp", f"{B},41,2"), column="#2", time="#1"
    ),
    "misspelt": case(table("date,temp", f"{A},1", f"{B},2"), column="tmp"),
    "bare position": case(table("date,temp", f"{A},1", f"{B},2"), column="2"),
    "same titles": case(table("date,temp,temp", f"{A},1,7", f"{B},2,8")),
    "spaces": case("1 498 731\n2 499 730\n", [(0, 1), (1, 2)], ("--delimiter ;",), column="#1", time=None),
    "mark": case(table("date;temp", f"{A};1.234"), [(EIGHT, 1234)], ()),
    "rounding": case(table("date,temp", f"{A},1.2", f"{B},1.9"), decimals=0),
    "order": case(
        table("date,temp", "25.03.10 08:00,1", "25.03.11 08:00,2"),
        [(EIGHT, 1), (EIGHT + 86400, 2)],
        ("--date-order dmy",),
    ),
    "milliseconds": case(
        table("date (ms),temp", f"{EIGHT}000,1", f"{EIGHT + 3600}000,2"), false=("--time-format unix",)
    ),
    "days": case(table("date,temp", "45726.33333333,1", "45726.375,2"), false=("--time-format unix",)),
    "years": case(table("date,temp", "1970,1", "1971,2"), [(0, 1), (365 * 86400, 2)]),
    "no year": case(table("date,temp", "Mar 10 08:00:00,1", "Mar 10 09:00:00,2")),
    "zone": case(table("date,temp", "2025-03-10 03:00 CDT,1", "2025-03-10 04:00 CDT,2")),
    "zone in title": case(table("date (CET),temp", f"{B},1", f"{C},2")),
    "period": case(table("date,temp", "2025-03-10 08:00-09:00,1"), RIGHT[:1]),
    "two lists": case(json.dumps({"hourly": RECORDS, "daily": RECORDS[:1]})),
    "reading beside a list": case(json.dumps({"date": C, "temp": 3, "data": RECORDS})),
    "bad record": case(json.dumps({"data": [*RECORDS, {"date": C, "temp": "3 x"}]}, indent=1)),
    "senml": case(
        json.dumps([{"bt": EIGHT, "n": "a", "v": 1}, {"n": "b", "v": 7}, {"n": "a", "t": 3600, "v": 2}]),
        column="v",
        time="t",
    ),
}
# These name an option, and leave its value to the user.
UNVALUED = {"time", "time-of-day", "time-decimals", "decimals", "encoding", "sheet", "states", "follow"}


def offers(said):
    """Each set of options that a hint offers. Options with only a space between them go together."""
    found, end = [], None
    for match in OPTION.finditer(said):
        flag, value = match[1], shlex.split(match[2] or "''")[0]
        if flag == "round" or (value and value not in PROSE and flag not in UNVALUED):
            if end != match.start() - 1:
                found.append([])
            found[-1].append((flag, value))
            end = match.end()
    return found + [[("column", name)] for name in NAME.findall(said)]


def with_option(options, flag, value):
    match flag:
        case "skip-line":
            return options | {"skip_lines": {*options.get("skip_lines", ()), int(value)}}
        case "where":
            return options | {"where": (*options.get("where", ()), tuple(value.split("=", 1)))}
        case "missing":
            return options | {"missing": (*options.get("missing", ()), value)}
        case "round":
            return options | {"round": True}
        case "year":
            return options | {"year": int(value)}
    return options | {flag.replace("-", "_"): " " if value == "space" else value}


def endings(case, options, taken=()):
    """The readings, or None for a refusal, at the end of each way. With them come the flags on that way."""
    try:
        about, found = read(case.text, **options)
        said = " ; ".join(about.notes)
    except BLispError as error:
        assert error.kind == "input"
        found, said = None, error.hint or ""
    ways = [
        offer
        for offer in offers(said)
        if not any(f"--{flag} {value}" in case.false or (flag, value) in taken for flag, value in offer)
    ]
    if not ways:
        yield found, taken
    for offer in ways:
        changed = options
        for flag, value in offer:
            changed = with_option(changed, flag, value)
        yield from endings(case, changed, (*taken, *offer))


@pytest.mark.parametrize("name", CASES)
def test_each_hint_leads_to_the_right_readings_or_to_a_refusal(name):
    ways = list(endings(CASES[name], CASES[name].options))
    assert [way for way in ways if way[0] not in (None, CASES[name].right)] == []
    assert any(found is not None and taken for found, taken in ways)


@pytest.mark.parametrize(
    "text",
    [
        table("date,model,temp", f"{A},m,1", f"{A},m,2"),
        table("date,rh,temp", f"{A},40,1", f"{B},41,2", f"{B},42,3", f"{C},40,4"),
        table("date,sky,temp", f"{A},sun,1", f"{B},rain,2", f"{B},rain,3", f"{C},sun,4"),
    ],
)
def test_no_where_is_offered_if_no_column_tells_sensors_apart(text):
    (note,) = read(text)[0].notes
    assert "repeats" in note and "--where" not in note


def test_on_is_never_offered_as_missing():
    with pytest.raises(BLispError) as caught:
        read(table("date,temp", f"{A},21.5", f"{B},on"))
    assert "--missing" not in caught.value.hint


def test_every_option_that_the_reader_can_name_is_followed_by_some_case():
    named = set()
    for path in Path(baremetalisp.tables.__file__).parent.rglob("*.py"):
        if path.parent.name != "live":
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    named.update(re.findall(r"(?<![\w-])--([a-z][a-z-]+)", node.value))
    followed = {
        flag for each in CASES.values() for _, taken in endings(each, each.options) for flag, _ in taken
    }
    assert named - UNVALUED == followed
