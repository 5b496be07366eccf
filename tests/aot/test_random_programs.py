"""A short, seeded run of the generator of random programs, and proof that it can find a bug."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from aot.random_programs.comparison import compare
from aot.random_programs.generator import generate, generate_effects

from baremetalisp.aot.build import Mode
from baremetalisp.toolchain.cache import PACKAGE, cache_folder


def test_generated_functions_agree_under_the_sanitisers_and_forced_collection(tmp_path):
    outcome = compare(*generate(1, 150), tmp_path, cache_folder(), [Mode.STRESS, Mode.UBSAN, Mode.ASAN])
    assert outcome.differences == []
    assert outcome.agreed > 140


def test_effects_in_the_arguments_of_built_ins_come_in_cpythons_order(tmp_path):
    outcome = compare(*generate_effects(3, 300), tmp_path, cache_folder(), [Mode.STRESS], flags=["-O0"])
    assert outcome.differences == []
    assert outcome.agreed > 290


def test_mutants_are_refused_or_agree(tmp_path):
    outcome = compare(*generate(2, 150, mutate_functions=True), tmp_path, cache_folder(), flags=["-O0"])
    assert outcome.differences == []
    assert min(outcome.agreed, len(outcome.refusals)) > 20


def test_a_bug_that_is_planted_in_the_compiler_is_caught(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / PACKAGE.name, ignore=shutil.ignore_patterns("prebuilt"))
    stage = copy / "aot" / "lower" / "statements.py"
    protecting = "    protect(b, body, node.finally_body, clean_up_and_raise)\n"
    stage.write_text(stage.read_text().replace(protecting, f"{protecting}    return\n"))  # skips `finally`
    finished = subprocess.run(
        [
            sys.executable,
            "-m",
            "aot.random_programs",
            "--functions=150",
            "--mode=release",
            "--unoptimised",
            f"--cache={cache_folder()}",
        ],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parents[1])])},
        capture_output=True,
        text=True,
    )
    assert (finished.returncode, finished.stderr) == (1, "")
    assert "CPython: " in finished.stdout
