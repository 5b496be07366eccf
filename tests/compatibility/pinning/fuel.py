"""Finds the least fuel with which each conformance case, recipe and private unit gives its answer."""

from zoneinfo import ZoneInfo

from compatibility.kept import DAY, OWNER, RESEARCHER, START
from compatibility.pinning import internals
from support.commands import EXAMPLES

from baremetalisp import Device
from baremetalisp.libraries import Program, prepare
from baremetalisp.owner import Grant

PARAMETERS = {
    "series": "temp",
    "other": "humidity",
    "fractions": [0.5, 0.95],
    "zone": ZoneInfo("Europe/Berlin"),
    "seconds": DAY,
    "sigmas": 1.5,
}
# With so large an epsilon there is no noise to speak of.
UNIT = (
    f'(private-sum "temp" {START} {START + DAY} ALLOWANCE '
    "(lambda (day) (fold (lambda ([_ value] n) (if (> value 0) (+ n 1) n)) 0 day)) 0 24 1000.0)"
)


def conformance_fuel():
    suites = {}
    for name, suite in internals.conformance.SUITES.items():
        with Device.start(suite["api"], "native") as device:
            cases = [_measure(device, case["source"]) for case in suite["cases"] if "value" in case]
        suites[name] = {"api": suite["api"], "cases": cases}
    return suites


def recipe_fuel(device):
    recipes = {}
    for path in sorted((EXAMPLES / "queries").glob("*.lisp")):
        if path.stem != "tariff":
            values = PARAMETERS | ({"series": "wind"} if path.stem == "spectrum-peak" else {})
            text = prepare(path.read_text(), values, path=path).text
            recipes[path.stem] = _measure(device, text, key=OWNER, reply_size=65_536)
    return recipes


def unit_fuel(device):
    device.change(Grant(RESEARCHER.public, series="temp", epsilon=100_000, unit=DAY), OWNER)

    def ask(allowance):
        return device.eval(UNIT.replace("ALLOWANCE", str(allowance)), key=RESEARCHER).text

    answer = ask(4096)
    assert answer != "0"
    allowance = _least(lambda allowance: ask(allowance) == answer, 0, 4096)
    return _measure(device, UNIT.replace("ALLOWANCE", str(allowance)), key=RESEARCHER)


def _measure(device, source, **options):
    result = device.eval(Program(source), **options)

    def suffices(fuel):
        return device.run(Program(source), fuel, **options).error is None

    fuel = max(result.fuel, 1)
    if not suffices(fuel):  # Some steps ask for more than they use in the end.
        fuel = _least(suffices, fuel, 100_000_000)
    return {"source": source, "fuel": fuel, "answer": result.text}


def _least(suffices, too_little, enough):
    while enough - too_little > 1:
        middle = (too_little + enough) // 2
        too_little, enough = (too_little, middle) if suffices(middle) else (middle, enough)
    return enough
