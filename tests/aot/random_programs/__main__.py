"""PYTHONPATH=tests python -m aot.random_programs --seed 0 --modules 100 --functions 1000"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from aot.random_programs.comparison import compare
from aot.random_programs.generator import generate, generate_effects

from baremetalisp.aot.build import Mode

parser = argparse.ArgumentParser(
    description="Compare random static Python between CPython and compiled code."
)
parser.add_argument("--seed", type=int, default=0, help="that of the first module")
parser.add_argument("--modules", type=int, default=1)
parser.add_argument("--functions", type=int, default=200, help="in each module")
kinds = parser.add_mutually_exclusive_group()
kinds.add_argument("--mutate", choices=["functions", "classes"])
kinds.add_argument("--effects", action="store_true", help="put effects in the arguments of built-ins")
parser.add_argument(
    "--mode", type=Mode, action="append", help="the modules take these in turn (default: all)"
)
parser.add_argument("--unoptimised", action="store_true", help="compile the C with -O0, which is quicker")
parser.add_argument("--cache", type=Path, help="a folder that speeds up the next run")
options = parser.parse_args()

modes, differences = options.mode or list(Mode), 0
with tempfile.TemporaryDirectory() as scratch:
    for seed in range(options.seed, options.seed + options.modules):
        if options.effects:
            module = generate_effects(seed, options.functions)
        else:
            mutations = options.mutate == "functions", options.mutate == "classes"
            module = generate(seed, options.functions, *mutations)
        mode, flags = modes[seed % len(modes)], ["-O0"] * options.unoptimised
        outcome = compare(*module, Path(scratch), options.cache or Path(scratch), [mode], flags)
        differences += len(outcome.differences)
        counts = f"{outcome.agreed} agree, {len(outcome.differences)} differ, {len(outcome.refusals)} refused"
        print(f"seed {seed}, {mode.value}: {counts}", *outcome.differences[:3], sep="\n", flush=True)
        for reason, count in Counter(reason[:150] for reason in outcome.refusals).most_common(5):
            print(f"    {count} refused: {reason}")
sys.exit(1 if differences else 0)
