"""`python -m fuzz.reach TARGET [CORPUS]`: how many lines of the code that a target aims at its inputs run."""

import inspect
import sys
import trace
from importlib import import_module
from pathlib import Path

import baremetalisp
from fuzz import AIMS

SECURE = Path(baremetalisp.__file__).parent / "secure"


def lines_in_functions(path):
    """Importing a module runs its other lines, so they would flatter the count."""
    lines, pending = set(), [compile(path.read_text(), path, "exec")]
    for code in pending:
        pending += filter(inspect.iscode, code.co_consts)
        if code.co_flags & inspect.CO_OPTIMIZED:
            lines |= {line for _, _, line in code.co_lines() if line and line != code.co_firstlineno}
    return lines


def reach(name, corpus=None):
    """The lines that the seeds and the corpus run, and all lines, for each file."""
    target = import_module(f"fuzz.{name}")
    paths = sorted(path for pattern in AIMS[name] for path in SECURE.glob(f"{pattern}.py"))
    inputs = [*target.seeds(), *(path.read_bytes() for path in (Path(corpus).iterdir() if corpus else []))]
    tracer = trace.Trace(trace=False)
    for data in inputs:
        tracer.runfunc(target.run, data)
    ran, counts = tracer.results().counts, {}
    for path in paths:
        if lines := lines_in_functions(path):
            counts[path.relative_to(SECURE)] = sum((str(path), line) in ran for line in lines), len(lines)
    return counts


if __name__ == "__main__":
    found = reach(*sys.argv[1:])
    found["in all"] = tuple(map(sum, zip(*found.values(), strict=True)))
    for part, (reached, lines) in found.items():
        print(f"{reached:5} of {lines:5} {reached / lines:4.0%}  {part}")
