"""What hovering and completion say about a name."""

from collections.abc import Mapping

from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.check.module import DataType, Macro, Module
from baremetalisp.secure.lang.check.tree import UNTYPED, Definition, Kind, Variable
from baremetalisp.secure.lang.check.types import Type, describe_type, is_io_function
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.service.natives.context import Native
from baremetalisp.toolchain.natives.declarations import Declaration
from baremetalisp.tools.lsp.cursor import Meaning


def home_of(meaning: Meaning, module: Module) -> Module:
    """The module that defines it, as seen from this one."""
    while not isinstance(meaning, Variable) and module.parent is not None:
        if (
            meaning in module.types.values()
            or meaning in module.names.values()
            or meaning in module.definitions
        ):
            break
        module = module.parent
    return module


def signature(meaning: Meaning) -> str:
    if isinstance(meaning, DataType):
        members = " | ".join(each.name for each in meaning.constructors)
        return f"data {meaning.head.name}" + (f" : {members}" if members else "")
    if isinstance(meaning, Macro):
        return f"macro {meaning.name}"
    return meaning.name if meaning.type is UNTYPED else f"{meaning.name} : {describe_type(meaning.type)}"


def describe(
    meaning: Meaning,
    type_here: Type | None,
    origin: tuple[File, Span],
    natives: Mapping[str, Native | Declaration],
) -> list[str]:
    """Lines of source-like text: the signature, and then comments."""
    lines = [signature(meaning)]
    if isinstance(meaning, Definition):
        if type_here is not None and describe_type(type_here) != describe_type(meaning.type):
            lines.append(f"; here {describe_type(type_here)}")
        lines.append(f"; {_nature(meaning, natives)}")
    if not isinstance(meaning, Variable):
        lines += _comment_above(origin[0].data, origin[1].start)
    return lines


def _nature(definition: Definition, natives: Mapping[str, Native | Declaration]) -> str:
    if definition.kind == Kind.CONSTRUCTOR:
        return "constructor"
    if definition.kind == Kind.NATIVE:
        native = natives.get(definition.name)
        return "IO native function" + (f", {native.access.name.lower()}" if native else "")
    effect = "IO" if is_io_function(definition.type) else "Pure"
    return f"{effect} function" + (", for Ints or for Floats" if definition.float_form else "")


def _comment_above(text: bytes, offset: int) -> list[str]:
    *above, _ = (text[:offset] + b".").decode("utf-8-sig", "replace").splitlines()
    lines: list[str] = []
    while above and above[-1].lstrip().startswith(";"):
        lines.insert(0, above.pop().strip())
    return lines
