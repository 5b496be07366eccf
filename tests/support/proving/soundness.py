"""Builds proofs/, and has Coq check and run the programs that the real checker accepts."""

import random
import re
import shutil
from functools import cache
from pathlib import Path
from typing import NamedTuple

from support.language.conformance import reference_api
from support.proving.coq import coqc
from support.proving.typed_trees import Layer, listed, shown

from baremetalisp.host.values import parse_value
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.lang.natives import CALL_RUST, NativeSignature, World
from baremetalisp.secure.lang.program import evaluate
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Group
from baremetalisp.secure.service.natives.builtin_api import CALL_RUST_SIGNATURE
from baremetalisp.tools.analysis import Analysis, analyse_prelude, analyse_request

PROOFS = Path(__file__).parents[3] / "proofs"
NATIVES = [NativeSignature(CALL_RUST, CALL_RUST_SIGNATURE)]
# Coq takes some twenty steps for each unit of fuel, and has no limits of its own to compare.
FUEL = 20_000
LIMITS = {ErrorKind.FUEL, ErrorKind.SIZE, ErrorKind.DEPTH, ErrorKind.MEMORY}

HEADER = """
From BLisp Require Import Theorems Comparison.
Import String.StringSyntax.
Delimit Scope string_scope with string.
Close Scope Z_scope.
Definition global (g : N) := Global (N.to_nat g).
Definition list_of t :=
  let list tag := Call (Constructor (HData 1) tag [t]) in
  fold_right (fun x rest => list 0 [x; rest]) (list 1 []).
Definition limit := 2000.
"""


def build(folder):
    for name in (PROOFS / "_CoqProject").read_text().split("\n")[1:-1]:
        assert coqc(Path(shutil.copy(PROOFS / name, folder)), "-Q", ".", "BLisp").stderr == ""


def ask(folder, text):
    path = folder / "Question.v"
    path.write_text(text, encoding="utf-8")
    return coqc(path, "-Q", ".", "BLisp", "-noglob").stdout


class Case(NamedTuple):
    api: str
    source: str


class Verdict(NamedTuple):
    """`run` is Agrees, Differs or NotModelled, or None if the program was not run."""

    accepted: bool
    run: str | None


class Recorder(World):
    """Adds the arguments of `call-rust`, and notes them with the fuel used so far."""

    def __init__(self):
        self.calls = []

    def call(self, native, arguments, meter):
        self.calls.append((meter.used(), list(arguments)))
        return sum(arguments)


def observations(case):
    """What the VM makes of each expression, as Coq's text, or None if it meets a limit."""
    world = Recorder()
    evaluation = evaluate(reference_api(case.api), case.source.encode(), FUEL, world)
    endings = [(f"Value {shown(parse_value(result.text))}", result.fuel) for result in evaluation.results]
    if evaluation.failure is not None:
        if evaluation.failure.kind in LIMITS:
            return None
        endings.append(
            ("PatternError" if evaluation.failure.kind == ErrorKind.PATTERN else "OtherError", FUEL + 1)
        )
    found, start = [], 0
    for ending, end in endings:
        calls = [listed(map(shown, arguments)) for fuel, arguments in world.calls if start <= fuel < end]
        found.append(f"({ending}, {listed(calls)})")
        start = end
    return listed(found)


def observations_on(device, case):
    """The same of a device's VM, for a case that calls no native."""
    outcome = device.run(case.source, FUEL, reply_size=2**19)
    endings = [f"Value {shown(parse_value(result.text))}" for result in outcome.results]
    if outcome.error is not None:
        if ErrorKind[outcome.error.kind.upper()] in LIMITS:
            return None
        endings.append("PatternError" if outcome.error.kind == "pattern" else "OtherError")
    return listed(f"({ending}, [])" for ending in endings)


def verdicts(folder, cases, natives=NATIVES, run=True, observe=observations):
    """Coq's verdict on each case that the real checker accepts."""
    prelude = Layer(analyse_prelude())
    assert [data.head.name for data in prelude.data[:2]] == ["List", "Option"]
    lines = [HEADER, *definitions("prelude", prelude, None)]
    asked = []
    for number, api_text in enumerate(dict.fromkeys(case.api for case in cases)):
        analysis = Analysis(Module(Role.API, api_text.encode(), prelude.module), natives, False)
        if analysis.errors:
            continue
        api, name = Layer(analysis, prelude), f"api{number}"
        lines += definitions(name, api, "prelude")
        for case in dict.fromkeys(case for case in cases if case.api == api_text):
            request = analyse_request(case.source.encode(), analysis)
            if request.errors or not request.expressions:
                continue
            layer = Layer(request, api)
            parts = f"({name}_data ++ {layer.data_types()}) ({name}_functions ++ {layer.function_list()})"
            expected = observe(case) if run else None
            names = f"({name}_constructors ++ {layer.constructor_names()}) {name}_names"
            comparison = f"Some (compare P {names} {expected})" if expected else "@None verdict"
            program = f"Program {parts} {layer.expression_list()}"
            lines.append(f"Eval vm_compute in let P := {program} in (accepts P limit, {comparison}).")
            asked.append(case)
    answers = re.findall(r"= \((true|false), (?:None|Some (\w+))\)", ask(folder, "\n".join(lines)))
    return {
        case: Verdict(accepted == "true", ran or None)
        for case, (accepted, ran) in zip(asked, answers, strict=True)
    }


def definitions(name, layer, outer):
    parts = {
        "data": ("list (list (list type))", "[[[]; []]]", layer.data_types()),
        "functions": ("list function", "[]", layer.function_list()),
        "constructors": ("list (list (list Z))", "[[]]", layer.constructor_names()),
        "names": ("list String.string", "[]", layer.function_names()),
    }
    return [
        f"Definition {name}_{part} : {kind} := {f'{outer}_{part}' if outer else first} ++ {own}."
        for part, (kind, first, own) in parts.items()
    ]


@cache
def spans(source):
    """Where each form of a text starts and ends, in bytes. A text that cannot be read has none."""
    try:
        pending = read(source.encode())
    except Fault:
        return []
    for node in pending:
        pending += node.items if isinstance(node, Group) else []
    return [(node.start, node.end) for node in pending]


def mutants(cases, count, seed):
    """Cases with one form put in the place of another. Most are ill typed, some in subtle ways."""
    chance = random.Random(seed)
    cases = [case for case in cases if len(spans(case.source)) > 3]
    for _ in range(count):
        case = chance.choice(cases)
        donor = chance.choice([case, chance.choice([each for each in cases if each.api == case.api])])
        (start, end), (first, last) = chance.choice(spans(case.source)), chance.choice(spans(donor.source))
        text = case.source.encode()
        yield Case(case.api, (text[:start] + donor.source.encode()[first:last] + text[end:]).decode())
