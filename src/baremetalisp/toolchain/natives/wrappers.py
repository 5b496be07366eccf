"""From a natives module to static Python that the service runs, the same under CPython as compiled."""

import ast
from pathlib import Path

from baremetalisp.toolchain.natives.declarations import Declaration, NativesModule
from baremetalisp.toolchain.natives.types import NOTHING, Helpers

GLUE_MODULE = "blisp_natives"
SOURCE_MODULE = "blisp_natives_source"
"""The user's module without its decorators, and with every line where it was."""

_VALUES = ("Char", "Err", "Ok", "Some")
_IMPORTS = """\
from collections.abc import Callable

from baremetalisp.secure.extension.apart.unpacking import as_float, as_int, as_list, as_str, as_word
from baremetalisp.secure.extension.apart.unpacking import code_of, field_of, tag_of
from baremetalisp.secure.extension.apart.values import Err, Ok, Some
from baremetalisp.prim.integers import i64
"""
_APART = """\
def natives_run(name: str, context: object, arguments: list[object]) -> object:
    return WRAPPERS[name](Context(context), arguments)
"""
_TOGETHER = """\
from baremetalisp.secure.lang.values import Value
from baremetalisp.secure.extension.plain_values import call_native, offer
from baremetalisp.secure.service.natives.context import Native


def natives_run(name: str, context: object, arguments: list[object]) -> object:
    assert isinstance(context, Context)
    return WRAPPERS[name](context, arguments)


def run(context: Context, arguments: list[Value]) -> Value:
    return call_native(natives_run, context, arguments)


def natives() -> list[Native]:
    return offer(natives_declared(), run)
"""


def write_glue(path: Path, folder: Path, apart: bool = False) -> None:
    """Write two modules into `folder`. `natives()` in the first gives what `serve` takes.

    If they are to be compiled `apart` from the service, the first has what `prim/linkage.py` calls instead.
    """
    module = NativesModule(path)
    home = "extension.apart" if apart else "service.natives"
    context = f"from baremetalisp.secure.{home}.context import Context"
    glue = [f"{_IMPORTS}{context}", _glue(module.declarations), _APART if apart else _TOGETHER]
    (folder / f"{SOURCE_MODULE}.py").write_text(_static_source(module, context), encoding="utf-8")
    (folder / f"{GLUE_MODULE}.py").write_text("\n".join(glue), encoding="utf-8")


def _static_source(module: NativesModule, context_import: str) -> str:
    lines = module.source.split("\n")
    for decorator in module.decorators:
        _replace(lines, decorator, "")
    for node in module.tree.body:
        if isinstance(node, ast.ImportFrom) and node.module == "baremetalisp":
            names = {ast.unparse(alias) for alias in node.names}
            if not names <= {"native", "Context", *_VALUES}:
                allowed = f"native, Context, {', '.join(_VALUES)}"
                raise module.error(node, f"a natives module may import only {allowed} from baremetalisp")
            if any(other is not node and _share_a_line(node, other) for other in module.tree.body):
                raise module.error(node, "the import from baremetalisp needs a line to itself")
            values = [
                f"from baremetalisp.secure.extension.apart.values import {name}"
                for name in _VALUES
                if name in names
            ]
            _replace(lines, node, "; ".join([context_import, *values]))
    # The copy is UTF-8, whatever the original says that it is.
    for index, line in enumerate(lines[:2]):
        if line.lstrip().startswith("#"):
            lines[index] = ""
    return "\n".join(lines)


def _share_a_line(one: ast.stmt, other: ast.stmt) -> bool:
    return one.lineno == other.end_lineno or one.end_lineno == other.lineno


def _replace(lines: list[str], node: ast.stmt | ast.expr, text: str) -> None:
    count = (node.end_lineno or node.lineno) - node.lineno
    lines[node.lineno - 1 : node.lineno + count] = [text] + [""] * count


def _glue(declarations: list[Declaration]) -> str:
    helpers = Helpers()
    imports = "".join(
        f"from {SOURCE_MODULE} import {each.function} as function_{index}\n"
        for index, each in enumerate(declarations)
    )
    wrappers = [_wrapper(index, each, helpers) for index, each in enumerate(declarations)]
    table = "".join(f"    {each.name!r}: run_{index},\n" for index, each in enumerate(declarations))
    offers = "".join(
        f"        {(each.name, each.signature, int(each.access), each.quiet)!r},\n" for each in declarations
    )
    tables = [
        f"WRAPPERS: dict[str, Callable[[Context, list[object]], object]] = {{\n{table}}}\n",
        f"def natives_declared() -> list[tuple[str, str, int, bool]]:\n    return [\n{offers}    ]\n\n",
    ]
    return "\n\n".join([imports, *helpers.definitions(), *wrappers, *tables])


def _wrapper(index: int, declaration: Declaration, helpers: Helpers) -> str:
    arguments = ["context"] if declaration.takes_context else []
    for position, parameter in enumerate(declaration.parameters):
        arguments.append(parameter.unpack(f"arguments[{position}]", helpers))
    target = "" if declaration.result is NOTHING else "result = "
    return f"""\
def run_{index}(context: Context, arguments: list[object]) -> object:
    {target}function_{index}({", ".join(arguments)})
    return {declaration.result.pack("result", helpers)}
"""
