"""The compiler's interface: `translate` a program to C, then `link` it for a target."""

import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from baremetalisp.aot.errors import CompileError
from baremetalisp.aot.sources import PACKAGE, Profile, Program, find_modules, source_files
from baremetalisp.aot.toolchain import Mode, Target, c_compiler, compile_objects, link, zig

__all__ = [
    "CompileError",
    "Mode",
    "Profile",
    "Program",
    "Target",
    "c_compiler",
    "compile_objects",
    "find_modules",
    "link",
    "source_files",
    "translate",
    "zig",
]


def translate(program: Program, cache: Path | None = None) -> str:
    """C for any target and mode. `cache` is a folder in which mypy may keep its work."""
    if importlib.util.find_spec("mypy") is None:
        raise CompileError("compiling needs mypy: install baremetalisp[build]")
    program = replace(
        program,
        modules={module: Path(path).resolve() for module, path in program.modules.items()},
        search_path=tuple(Path(root).resolve() for root in program.search_path),
    )
    import_path = [str(PACKAGE.parent), *(os.path.abspath(entry) for entry in sys.path if entry)]
    # The seed fixes the order of whatever a module makes by walking a set.
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(import_path),
        "PYTHONHASHSEED": "0",
        "MYPYPATH": "",
    }
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "program.c"
        finished = subprocess.run(
            [sys.executable, "-m", "baremetalisp.aot.pipeline"],
            input=pickle.dumps((program, cache.resolve() if cache else Path(os.devnull), output)),
            capture_output=True,
            cwd=folder,
            env=environment,
            check=False,
        )
        if finished.returncode != 0:
            raise CompileError(finished.stderr.decode(errors="replace").strip())
        return output.read_text(encoding="utf-8")
