"""A signed job fixes its fuel, so what a release ran within some fuel must never need more.

Each figure is the least with which that release gave the answer. A recipe is the text that it sent, with
its imports resolved. Every backend counts fuel alike, which the conformance tests check.
"""

import pytest
from compatibility.kept import DAY, OWNER, RELEASES, RESEARCHER, SERIES, read_json, unpacked

from baremetalisp import Device
from baremetalisp.libraries import Program
from baremetalisp.owner import Grant

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def pinned(release, name):
    [path] = (release / "fuel").glob(f"{name}.json*")
    return read_json(path)


def shortfalls(device, cases, **options):
    """Say what became of each case that does not give its answer within its fuel."""
    found = {}
    for name, case in cases.items():
        outcome = device.run(Program(case["source"]), case["fuel"], **options)
        if outcome.error is not None:
            used = device.eval(Program(case["source"]), **options).fuel
            found[name] = f"needs {used} fuel, where {case['fuel']} was enough"
        elif outcome.results[-1].text != case["answer"]:
            found[name] = f"gives {outcome.results[-1].text:.80}, not {case['answer']:.80}"
    return found


@pytest.fixture(params=["kept", "new", "new with the release's API"])
def stocked(request, release, tmp_path):
    if request.param == "kept":
        with Device.open(unpacked(release / "process", tmp_path)) as device:
            yield device
        return
    api = None if request.param == "new" else (release / "api.lisp").read_text(encoding="utf-8")
    with Device.start(api, "native", owner=OWNER.public) as device:
        for name in ("temp", "humidity", "wind"):
            readings, decimals, time_decimals = SERIES[name]
            device.append(name, readings, decimals, time_decimals=time_decimals)
        yield device


def test_no_conformance_case_needs_more_fuel(release):
    found = {}
    for suite in pinned(release, "conformance").values():
        with Device.start(suite["api"], "native") as device:
            found |= shortfalls(device, {case["source"]: case for case in suite["cases"]})
    assert found == {}


def test_no_recipe_needs_more_fuel(release, stocked):
    assert shortfalls(stocked, pinned(release, "recipes"), key=OWNER, reply_size=65_536) == {}


def test_a_private_unit_needs_no_larger_allowance(release, stocked):
    """One that ran out would count as `low`, and nobody would be told."""
    stocked.change(Grant(RESEARCHER.public, series="temp", epsilon=100_000, unit=DAY), OWNER)
    assert shortfalls(stocked, {"unit": pinned(release, "unit")}, key=RESEARCHER) == {}


def test_one_unit_of_fuel_less_would_be_noticed(release, stocked):
    case = pinned(release, "recipes")["summary"]
    too_little = stocked.eval(Program(case["source"]), key=OWNER).fuel - 1
    assert "needs" in shortfalls(stocked, {"summary": case | {"fuel": too_little}}, key=OWNER)["summary"]
