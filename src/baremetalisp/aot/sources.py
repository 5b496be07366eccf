"""What a program is, and which files it is made of. This needs neither mypy nor Zig."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from baremetalisp.aot.errors import CompileError

PACKAGE = Path(__file__).resolve().parents[1]
RUNTIME = PACKAGE / "secure" / "runtime"
PRIMITIVE_BODIES = RUNTIME / "primitives"
LIBRARY = f"{PACKAGE.name}.secure.runtime.library."
PRIMITIVES = f"{PACKAGE.name}.prim."


class Profile(Enum):
    HEAP = "heap"
    NO_HEAP = "no-heap"


@dataclass(frozen=True)
class Program:
    """`modules` names files that lie anywhere, and `search_path` adds roots for imports.

    An extension is linked with one ordinary program and shares its heap. Only built-in types and exceptions
    may pass between the two, and objects that the other merely hands back.
    """

    entry: str
    exports: tuple[str, ...] = ("main",)
    profile: Profile = Profile.HEAP
    modules: Mapping[str, Path] = field(default_factory=dict)
    search_path: tuple[Path, ...] = ()
    is_extension: bool = False

    def locate(self, module: str) -> Path | None:
        """None for a module that is not the program's own, such as one of the standard library."""
        if module in self.modules:
            return Path(self.modules[module]).resolve()
        parts = module.split(".")
        for root in (*self.search_path, *([PACKAGE.parent] if parts[0] == PACKAGE.name else [])):
            stem = Path(root).resolve().joinpath(*parts)
            for path in (stem / "__init__.py", stem.with_suffix(".py")):
                if path.is_file():
                    return path
        return None


def find_modules(program: Program) -> dict[str, Path]:
    """The entry and all that it imports. A package counts only if a name is taken from its `__init__`."""
    if program.locate(program.entry) is None:
        raise CompileError(f"the entry module {program.entry} was not found")
    found: dict[str, Path] = {}
    pending = [program.entry]
    if program.profile is Profile.HEAP:
        pending += [LIBRARY + path.stem for path in (RUNTIME / "library").glob("[!_]*.py")]
    while pending:
        module = pending.pop()
        if module not in found and (path := program.locate(module)):
            found[module] = path
            pending.extend(_imports(program, module, path))
    return dict(sorted(found.items()))


def _imports(program: Program, module: str, path: Path) -> Iterator[str]:
    try:
        tree = ast.parse(path.read_bytes(), path)
    except SyntaxError as error:
        raise CompileError(f"{path}:{error.lineno or 1}: {error.msg}") from None
    except (OSError, ValueError) as error:
        raise CompileError(f"{path}: {error}") from None
    package = module.split(".") if path.name == "__init__.py" else module.split(".")[:-1]
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parts = package[: len(package) - node.level + 1] if node.level else []
            origin = ".".join(parts + ([node.module] if node.module else []))
            for alias in node.names:
                submodule = f"{origin}.{alias.name}"
                yield submodule if program.locate(submodule) else origin


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk` without the expressions, which are most of a tree."""
    yield node
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, part, ()):
            yield from _statements(inner)


def source_files(program: Program) -> list[Path]:
    """The program's modules, the compiler and its runtime, but no file that a constant reads."""
    compiler = [
        path
        for folder in (Path(__file__).parent, RUNTIME)
        for path in folder.rglob("*")
        if path.suffix in (".py", ".c", ".h", ".zig")
    ]
    return sorted({*find_modules(program).values(), *compiler})
