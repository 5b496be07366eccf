"""Sizing a store, correcting its readings and storing states, with the commands."""

from pathlib import Path

import pytest
from support.commands import blisp, succeed

KEYED = ["--device", "dev", "--key", "owner.key"]
COLUMNS = ["--device", "dev", "--column", "value", "--time", "time"]
DAYS = "time,value\n" + "".join(f"2024-03-{day:02},{day}\n" for day in range(1, 11))


@pytest.fixture(autouse=True)
def owner(in_scratch_folder):
    succeed("keygen", "owner")


def init(*options):
    return succeed("init", "dev", "--owner", "owner.pub", *options)


def info():
    return succeed("info", "--device", "dev", "--json").records[0]


def ingest(text, *options, series="a"):
    Path("table.csv").write_text(text, encoding="utf-8")
    return blisp("ingest", "table.csv", *COLUMNS, "--series", series, *options)


def values(series="a"):
    rows = succeed("export", *KEYED, "--series", series, "-o", "-").out.splitlines()[1:]
    return [row.partition(",")[2] for row in rows]


def test_a_store_is_sized_grows_and_never_shrinks():
    init("--store-size", 2)
    ingest(DAYS)
    assert blisp("configure", *KEYED, "--store-size", 1).status == 2
    succeed("configure", *KEYED, "--store-size", 4096)
    assert (info()["store-size"], len(values())) == (4096, 10)
    assert info()["room"] > 3 * 2**30
    assert Path("dev/flash.img").stat().st_size < 2**21
    assert "4096 MiB" in succeed("info", "--device", "dev").out


def test_each_series_gets_its_own_rollup_or_the_common_one():
    init("--retention", "2d", "--rollup", "1h:10y", "--rollup", "b=1d:1w")
    ingest(DAYS)
    ingest(DAYS, series="b")
    rollups = [(each["rollup"], each["rollup-retention"]) for each in map(info()["series"].get, "ab")]
    assert rollups == [(3600, 315_576_000), (86_400, 604_800)]


@pytest.mark.parametrize("option", ["--rollup 1h:", "--rollup :1y", "--rollup 0", "--store-size 4097"])
def test_a_bad_size_or_rollup_leaves_nothing(option):
    assert blisp("init", "dev", "--owner", "owner.pub", *option.split()).status == 2
    assert not Path("dev").exists()


def test_a_delete_is_applied_at_once_or_signed_for_later():
    init()
    ingest(DAYS)
    span = ["--series", "a", "--since", "2024-03-02", "--until", "2024-03-09"]
    assert [succeed("delete", *KEYED, *span, "--json").records[0]["deleted"] for _ in range(2)] == [7, 0]
    later = ["--key", "owner.key", "--for", "dev/device.pub", "-o", "job"]
    succeed("delete", *later, "--series", "a", "--since", "2024-03-10")
    succeed("submit", "job", "--device", "dev", "-o", "result")
    assert values() == ["1", "9"]


def test_replacing_swaps_the_files_span_and_is_safe_to_repeat():
    init()
    ingest(DAYS)
    mended = "time,value\n2024-03-02,20\n2024-03-09,90\n"
    removed = [ingest(mended, "--replace", *KEYED[2:], "--json").records[0]["removed"] for _ in range(2)]
    assert removed == [8, 2]
    assert sorted(values()) == ["1", "10", "20", "90"]


def test_one_wrong_time_cannot_make_a_replacement_erase_a_series():
    init()
    ingest(DAYS)
    refused = ingest("time,value\n1970-01-01,0\n2024-03-08,80\n2024-03-09,90\n", "--replace", *KEYED[2:])
    assert (refused.status, "line 2" in refused.err, "--skip-line" in refused.err) == (2, True, True)
    assert ingest(DAYS, "--replace").status == 2
    assert len(values()) == 10


@pytest.mark.parametrize(
    "states", ["idle,run,fault", "on,off,NA", '=1+1,"a,b",Störung', "2,1,0", 'true,"say ""hi""",a;b']
)
def test_states_come_back_from_an_export(states):
    init()
    cells = ['"a,b"' if each == '"a' else each for each in states.split(",") if each != 'b"']
    table = "time,value\n" + "".join(f"{1_700_000_000 + n},{cells[n]}\n" for n in (2, 0, 1))
    assert ingest(table, "--states", states).status == 0
    succeed("export", *KEYED, "--series", "a", "-o", "a.csv")
    assert ",=" not in Path("a.csv").read_text(encoding="utf-8")
    succeed("ingest", "a.csv", *COLUMNS, "--series", "b", "--states", states)
    succeed("ingest", "a.csv", *COLUMNS, "--series", "a")  # The series knows its own.
    assert values("a") == values("b") * 2
    codes = '(fold-readings "a" (lambda (_ code all) (Cons code all)) Nil)'
    assert succeed("eval", codes, *KEYED).out == "'(1 0 2 1 0 2)\n"


def test_states_are_fixed_with_their_series():
    init()
    ingest("time,value\n1,idle\n", "--states", "idle,run")
    ingest(DAYS, series="numbers")
    assert "states of a: idle, run" in succeed("info", "--device", "dev").out
    assert "--states idle,run" in ingest("time,value\n2,run\n", "--states", "run,idle").err
    assert "none of the states" in ingest("time,value\n2,run\n3,stop\n").err
    assert "holds numbers" in ingest("time,value\n2,run\n", "--states", "run", series="numbers").err
    piped = blisp("ingest", "-", *COLUMNS, "--series", "a", stdin="time,value\n2,run\n")
    assert "--states idle,run" in piped.err
    assert values() == ["idle"]


def test_a_signed_job_sorts_late_readings_only_if_told_that_the_device_can():
    init()
    ingest("time,value\n1,10\n5,60\n2,30\n")

    def signed(*options):
        question = '(import series) (over "a" (differences total))'
        notes = succeed("sign", question, *KEYED[2:], "-o", "job", *options).err
        succeed("submit", "job", "--device", "dev", "-o", "result")
        return notes, blisp("open", "result", *KEYED[2:], "--from", "dev/device.pub")

    notes, opened = signed()
    assert "--for-release 3" in notes
    assert "2 comes after 5" in opened.err
    assert signed("--for-release", 3)[1].out == "50.0\n"
