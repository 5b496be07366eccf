"""`python -m fuzz.compiled [TARGET...]`: build the fuzzer, run each target, and report what was run."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from baremetalisp.aot.build import Profile, Program, Target, translate
from baremetalisp.aot.toolchain import RUNTIME, compile_objects
from baremetalisp.toolchain.cache import PACKAGE, SERVICE_SOURCES, cache_folder, cached_build
from fuzz.compiled.harness import SEPARATOR
from fuzz.compiled.seeds import TARGETS, setup

HERE = Path(__file__).parent
TESTS = HERE.parents[1]
CLANG_FLAGS = [
    *("-std=gnu11", "-O1", "-gline-tables-only", "-ffp-contract=off", "-w"),
    *("-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all", "-D__SANITIZE_ADDRESS__"),
    # Locals must stay on the real stack, where the collector looks.
    "-fsanitize-address-use-after-return=never",
    # Before version 17, clang loses the result of a function with this calling convention.
    "-Dpreserve_most=noinline",
    "-Wl,--wrap=prim_crypto_aead_seal,--wrap=prim_crypto_aead_open",
]


def build(output):
    clang = shutil.which("clang")
    assert clang, "install Debian's clang and libclang-rt-dev"
    program = Program("fuzz.compiled.harness", exports=("prepare", "run_input"), search_path=(TESTS,))
    translated = output.with_suffix(".c")
    translated.write_text(translate(program, cache_folder() / "mypy"), encoding="utf-8")
    zig_files = [PACKAGE / "secure/runtime/primitives/crypto.zig", RUNTIME / "library.zig"]
    objects = compile_objects(
        zig_files, output.parent, target=Target.host(), profile=Profile.NO_HEAP, cache=cache_folder() / "zig"
    )
    runtime = [path for path in sorted(RUNTIME.glob("*.c")) if path.name != "freestanding.c"]
    sources = [translated, HERE / "start.c", PACKAGE / "secure/runtime/primitives/crypto.c", *runtime]
    subprocess.run([clang, *CLANG_FLAGS, f"-I{RUNTIME}", *sources, *objects, "-lm", "-o", output], check=True)


def fuzz(target, folder, options):
    """Run a target, and return whether it came through without a finding."""
    sources = [*SERVICE_SOURCES, *(HERE / name for name in ("board.py", "harness.py", "start.c"))]
    fuzzer = cached_build("fuzzer", sources, build, " ".join(CLANG_FLAGS))
    corpus = folder.absolute() / f"compiled-{target}"
    corpus.mkdir(parents=True, exist_ok=True)
    for index, steps in enumerate(TARGETS[target]()):
        (corpus / f"seed-{index}").write_bytes(SEPARATOR.join(steps))
    corpus.with_suffix(".setup").write_bytes(setup())
    settings = {"BLISP_FUZZ_SETUP": str(corpus.with_suffix(".setup")), "ASAN_OPTIONS": "detect_leaks=0"}
    settings |= {"BLISP_FUZZ_FORGED": "1"} if target == "forged-flash" else {}
    inputs = [] if any(not option.startswith("-") for option in options) else [corpus]
    command = [fuzzer, *inputs, f"-artifact_prefix={corpus}-", "-max_len=4096", "-timeout=120", *options]
    with corpus.with_suffix(".log").open("w") as log:
        process = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    text = corpus.with_suffix(".log").read_text(errors="replace")
    if status != 0 or not inputs:
        print(f"{target}: {'FAILED' if status else 'passed'}\n{text[-4000:]}", flush=True)
        return status == 0
    runs, seconds = re.findall(r"Done (\d+) runs in (\d+) second", text)[-1]
    reached, edges = re.findall(r"cov: (\d+)", text)[-1], re.findall(r"\((\d+) inline 8-bit", text)[0]
    spent = usage.ru_utime + usage.ru_stime
    print(f"{target}: {runs} executions in {seconds} s ({spent:.0f} s of CPU), {reached} of {edges} edges")
    return True


def main():
    parser = argparse.ArgumentParser(prog="scripts/fuzz --compiled")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=f"{', '.join(TARGETS)} (default: all)")
    parser.add_argument("--seconds", type=int, default=600, help="for each target (default: 600)")
    parser.add_argument("--runs", type=int, default=-1, help="stop sooner, after this many inputs")
    parser.add_argument("--seed", type=int, default=0, help="default: a random one")
    parser.add_argument("--input", type=Path, help="run only this input")
    parser.add_argument(
        "--folder", type=Path, default=TESTS.parent / ".cache/fuzz", help="for corpora and logs"
    )
    given = parser.parse_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}; choose from {', '.join(TARGETS)}")
    options = [f"-max_total_time={given.seconds}", f"-runs={given.runs}", f"-seed={given.seed}"]
    options = [str(given.input.absolute())] if given.input else options
    passed = [fuzz(target, given.folder, options) for target in given.targets or TARGETS]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
