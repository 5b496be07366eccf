"""Has Coq compute exported requests, and compares what it gets with what the VM printed."""

import re
import subprocess

from baremetalisp.host.values import Array, Char, Data, parse_value
from baremetalisp.tools.checking import Checker
from baremetalisp.tools.coq import export

# The result may be total, partial, or partial with fuel. Only one of the three has the right type.
CHECKS = """
Definition plenty := Z.to_nat 400000.
Ltac computes left right := assert (left = right) by (vm_compute; reflexivity).
Ltac gives result value := first
  [ computes (BLisp.view result) value
  | computes (option_map BLisp.view result) (Some value)
  | computes (option_map BLisp.view (result plenty)) (Some value) ].
"""


def coqc(path, *options):
    finished = subprocess.run(
        ["coqc", "-q", *options, path.name], cwd=path.parent, capture_output=True, text=True, timeout=600
    )
    assert finished.returncode == 0, finished.stderr
    return finished


def exported(source, api=""):
    analysis = Checker(api).check(source)
    assert analysis.errors == [], analysis.errors
    return export(analysis)


def string_term(text):
    return f"(BLisp.unicode [{'; '.join(str(ord(each)) for each in text)}])"


def value_term(value):
    """Written without the exporter, so that a fault in it cannot cancel out."""
    match value:
        case bool():
            return f"BLisp.VBool {str(value).lower()}"
        case int():
            return f"BLisp.VInt ({value:#x})"
        case Char():
            return f"BLisp.VChar (BLisp.Char {ord(value)})"
        case str():
            return f"BLisp.VString {string_term(value)}"
        case Array():
            return f"BLisp.VArray [{'; '.join(map(value_term, value))}]"
        case list():
            return value_term(Data("Cons", (value[0], value[1:])) if value else Data("Nil"))
        case tuple():
            return value_term(Data("Tuple", value))
    return f"BLisp.VData {string_term(value.name)} [{'; '.join(map(value_term, value.fields))}]"


def disagreements(folder, requests):
    """`requests` are (Coq text, the VM's printed results). Returns (request, result) indices that differ."""
    modules = []
    for index, (text, printed) in enumerate(requests):
        goals = [
            f"Goal True. try (gives result_{at + 1} ({value_term(parse_value(value))}); "
            f'idtac "same {index} {at}"). Abort.'
            for at, value in enumerate(printed)
        ]
        modules += [f"Module Request{index}.", text, CHECKS, *goals, f"End Request{index}."]
    path = folder / "Requests.v"
    path.write_text("\n".join(modules), encoding="utf-8")
    output = coqc(path, "-w", "-require-in-module").stdout
    same = {(int(index), int(at)) for index, at in re.findall(r"^same (\d+) (\d+)$", output, re.MULTILINE)}
    every = [(index, at) for index, (_, printed) in enumerate(requests) for at in range(len(printed))]
    return [pair for pair in every if pair not in same]
