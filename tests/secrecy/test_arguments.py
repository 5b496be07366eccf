"""No Pure function of the prelude, and so no kernel, changes its arguments. The model assumes that."""

import random
from functools import cache

import pytest
from support.language.conformance import DefaultHandler

from baremetalisp import Device
from baremetalisp.secure.lang import program
from baremetalisp.secure.lang.check import types
from baremetalisp.secure.lang.check.tree import Kind
from baremetalisp.secure.lang.check.types import solved
from baremetalisp.secure.lang.compile import primitives
from baremetalisp.tools.analysis import analyse_prelude

pytestmark = pytest.mark.secrecy

# The optimiser cannot see through this, so it cannot make an argument afresh for each use.
HIDE = "(defun hide (x) (Pure (-> (t) t)) (array-at 0 (array x)))"
SIMPLE = {"Float": "1.5", "Bool": "true", "String": '"b a"', "Char": "`a`"}


def example(subject, chance):
    """Source for a value of a type, with Int for each variable."""
    found = solved(subject)
    if isinstance(found, types.Parameter) or found.head.name == "Int":
        return str(chance.randrange(4))
    if found.head is types.FUNCTION:
        *parameters, result, _ = found.arguments
        return f"(lambda ({' '.join('_' for _ in parameters)}) {example(result, chance)})"

    def parts():
        return " ".join(example(each, chance) for each in found.arguments)

    def several(form):
        return " ".join(form.format(parts()) for _ in range(chance.randint(4, 6)))

    forms = {
        "[]": lambda: f"[{parts()}]",
        "List": lambda: f"'({several('{}')})",
        "Array": lambda: f"(array {several('{}')})",
        "Map": lambda: f"(list->map '({several('[{}]')}))",
        "Option": lambda: f"(Some {parts()})",
        "Result": lambda: f"(Ok {example(found.arguments[0], chance)})",
    }
    return SIMPLE.get(found.head.name) or forms[found.head.name]()


@cache
def trials():
    """Requests that give a function's arguments as they are made, and then as a call leaves them."""
    chance, found = random.Random(1), []
    for function in analyse_prelude().module.definitions:
        if function.exported and function.kind != Kind.CONSTRUCTOR and function.name != "fail":
            for _ in range(3):
                values = [example(each, chance) for each in function.type.arguments[:-2]]
                names = " ".join(f"a{index}" for index in range(len(values)))
                bindings = " ".join(f"(a{index} (hide {value}))" for index, value in enumerate(values))
                call = f"(result (hide ({function.name} {names})))"
                after = f"(let ({bindings} {call}) (let (([_ kept] (hide [result [{names}]]))) kept))"
                found.append((function.name, f"{HIDE} [{' '.join(values)}] {after}"))
    return found


def changing(run, among):
    """The functions that changed an argument. Each must get through at least one call."""
    results = [(name, [result.text for result in run(source).results]) for name, source in among]
    finished = [(name, texts) for name, texts in results if len(texts) == 2]
    assert {name for name, _ in finished} == {name for name, _ in among}
    return {name for name, (before, after) in finished if before != after}


def test_no_function_changes_its_arguments_in_the_compiled_vm():
    assert {"reverse", "map-update", "array-select", "array-summary"} < {name for name, _ in trials()}
    with Device.start(backend="native") as device:
        assert changing(device.run, trials()) == set()


def test_a_reverse_that_works_in_place_is_caught(monkeypatch):
    for table in (primitives.SHORTCUTS, primitives.OPERATIONS):
        monkeypatch.setitem(table, "reverse", table["reverse-fresh"])
    api = program.load_api(b"", [])
    among = [trial for trial in trials() if trial[0] in ("reverse", "length")]
    assert changing(
        lambda source: program.evaluate(api, source.encode(), 10**6, DefaultHandler()), among
    ) == {"reverse"}
