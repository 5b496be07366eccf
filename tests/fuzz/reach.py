"""`python -m fuzz.reach TARGET [CORPUS]`: how many lines of the code that a target aims at its inputs run."""

import ast
import sys
from importlib import import_module
from pathlib import Path

import coverage

import baremetalisp
from fuzz import AIMS

SECURE = Path(baremetalisp.__file__).parent / "secure"


def lines_in_functions(path):
    """Importing a module runs its other lines, so they would flatter the count."""
    functions = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
    return {line for each in functions for line in range(each.body[0].lineno, each.end_lineno + 1)}


def reach(name, corpus=None):
    """The lines that the seeds and the corpus run, and all lines, for each file."""
    target = import_module(f"fuzz.{name}")
    paths = sorted(path for pattern in AIMS[name] for path in SECURE.glob(f"{pattern}.py"))
    inputs = [*target.seeds(), *(path.read_bytes() for path in (Path(corpus).iterdir() if corpus else []))]
    measured = coverage.Coverage(data_file=None, config_file=False, include=list(map(str, paths)))
    with measured.collect():
        for data in inputs:
            target.run(data)
    counts = {}
    for path in paths:
        _, statements, _, missed, _ = measured.analysis2(str(path))
        if lines := set(statements) & lines_in_functions(path):
            counts[path.relative_to(SECURE)] = len(lines - set(missed)), len(lines)
    return counts


if __name__ == "__main__":
    found = reach(*sys.argv[1:])
    found["in all"] = tuple(map(sum, zip(*found.values(), strict=True)))
    for part, (reached, lines) in found.items():
        print(f"{reached:5} of {lines:5} {reached / lines:4.0%}  {part}")
