"""`python -m fuzz [TARGET...]`: fuzz each target in a process of its own, and report what was run."""

import argparse
import re
import resource
import subprocess
import sys
from pathlib import Path

from fuzz import TARGETS

TESTS = Path(__file__).parent.parent


def fuzz(target, folder, options):
    """Whether the target came through without a finding."""
    corpus = folder.absolute() / target
    corpus.mkdir(parents=True, exist_ok=True)
    log = corpus.with_suffix(".log")
    command = [
        sys.executable,
        "-m",
        "fuzz.engine",
        target,
        str(corpus),
        f"-artifact_prefix={corpus}-",
        *options,
    ]
    before = cpu_seconds()
    with log.open("w") as output:
        status = subprocess.run(command, cwd=TESTS, stdout=output, stderr=output).returncode
    text = log.read_text(errors="replace")
    if status != 0:
        print(f"{target}: FAILED\n{text[-4000:]}", flush=True)
        return False
    runs, seconds = re.findall(r"Done (\d+) runs in (\d+) second", text)[-1]
    edges = re.findall(r"cov: (\d+)", text)[-1]
    spent = cpu_seconds() - before
    print(f"{target}: {runs} executions in {seconds} s ({spent:.0f} s of CPU), {edges} edges", flush=True)
    return True


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"{', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=600, help="for each target (default: 600)")
    parser.add_argument("--runs", type=int, default=-1, help="stop sooner, after this many inputs")
    parser.add_argument("--seed", type=int, default=0, help="default: a random one")
    parser.add_argument(
        "--folder", type=Path, default=TESTS.parent / ".cache" / "fuzz", help="for corpora and logs"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}; choose from {', '.join(TARGETS)}")
    options = [f"-max_total_time={arguments.seconds}", f"-runs={arguments.runs}", f"-seed={arguments.seed}"]
    passed = [fuzz(target, arguments.folder, options) for target in arguments.targets or TARGETS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
