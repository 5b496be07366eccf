import subprocess
import sys
from pathlib import Path

import pytest

from fuzz import TARGETS

RUNS = {"language": 600, "cose": 20_000, "messages": 200, "sharing": 120, "store": 80, "smc": 5000}
RUNS |= {"optimiser": 25, "rounds": 100, "series": 40}


@pytest.mark.parametrize("target", TARGETS)
def test_a_short_seeded_run_finds_nothing(target, tmp_path):
    options = ["--seed=1", f"--runs={RUNS[target]}", f"--folder={tmp_path}"]
    command = [sys.executable, "-m", "fuzz", target, *options]
    run = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert run.stdout.startswith(f"{target}: {RUNS[target]} executions")


@pytest.mark.parametrize("target", ["rounds", "series"])
def test_the_seeds_get_past_signatures_and_authentication(target):
    command = [sys.executable, "-m", "fuzz.reach", target]
    run = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    reached, _, lines = run.stdout.splitlines()[-1].split()[:3]
    assert int(reached) > 0.6 * int(lines)
