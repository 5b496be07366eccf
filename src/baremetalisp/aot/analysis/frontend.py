"""Stage 1: mypy checks the program and gives its typed tree. Importing it gives its constants."""

import importlib
import importlib.util
import re
import sys
import traceback
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path

import mypy.build
import mypy.errors
import mypy.main
from mypy import nodes, types
from mypy.modulefinder import BuildSource
from mypy.options import Options

from baremetalisp.aot.analysis.finally_types import widened_types
from baremetalisp.aot.errors import CompileError
from baremetalisp.aot.sources import LIBRARY, PRIMITIVES, Program, find_modules


@dataclass
class Analysis:
    paths: dict[str, Path]
    trees: dict[str, nodes.MypyFile]
    types: dict[nodes.Expression, types.Type]
    with_private_names: set[str]  # the modules that may have a name which CPython mangles
    has_deques: bool


def analyse(program: Program, cache: Path) -> Analysis:
    paths = find_modules(program)
    # mypy takes no module that is given as text from its cache, which holds no function bodies.
    texts = {module: importlib.util.decode_source(path.read_bytes()) for module, path in paths.items()}
    sources = [BuildSource(str(paths[module]), module, text) for module, text in texts.items()]
    packages = {module[:dot] for module in paths for dot, letter in enumerate(module) if letter == "."}
    sources += [
        BuildSource(f"{package}/__init__.py", package, "") for package in sorted(packages - set(paths))
    ]
    try:
        result = mypy.build.build(sources, _options(cache))
    except mypy.errors.CompileError as error:
        raise CompileError("\n".join(error.messages)) from None
    problems = [line for line in result.errors if ": error: " in line] + [
        f"{paths[module]}:{line}: `type: ignore` is not allowed: narrow the type with isinstance"
        for module in paths
        if not module.startswith(PRIMITIVES)
        for line in result.files[module].ignored_lines
    ]
    if problems:
        raise CompileError("\n".join(problems))
    for module in paths:
        result.types.update(widened_types(result.graph[module]))
    _import(program, paths)
    private = {module for module, text in texts.items() if re.search(r"\b__\w+\b(?<!__)", text)}
    has_deques = any("deque" in text for module, text in texts.items() if not module.startswith(LIBRARY))
    return Analysis(paths, result.files, result.types, private, has_deques)


def _options(cache: Path) -> Options:
    flags = ["--config-file=", "--strict", "--no-site-packages", "--no-sqlite-cache", "--show-absolute-path"]
    _, options = mypy.main.process_options([*flags, f"--cache-dir={cache}"], require_targets=False)
    options.export_types = options.preserve_asts = True
    options.mypy_path = []
    options.warn_return_any = False  # mypy takes `x ** y` for Any, though lowering knows its type
    # The CPython bodies of primitives may use packages that the compiler has no need to read.
    options.per_module_options = {f"{PRIMITIVES}*": {"ignore_errors": True, "ignore_missing_imports": True}}
    return options


@dataclass
class _Finder:
    program: Program

    def find_spec(self, module: str, *_: object) -> ModuleSpec | None:
        path = self.program.locate(module)
        if path is None:
            return None
        return importlib.util.spec_from_file_location(
            module, path, loader=SourceFileLoader(module, str(path))
        )


def _import(program: Program, paths: dict[str, Path]) -> None:
    sys.meta_path.insert(0, _Finder(program))
    try:
        for module in (program.entry, *paths):
            importlib.import_module(module)
    except Exception as error:
        ours = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename) in paths.values()
        ]
        place = f"{ours[-1].filename}:{ours[-1].lineno}" if ours else program.entry
        raise CompileError(
            f"{place}: computing the constants raised {type(error).__name__}: {error}"
        ) from None
