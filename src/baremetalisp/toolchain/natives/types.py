"""The types that cross between BLisp and a natives module, and the static Python that converts each.

`unpack` turns an expression for a plain argument into one for the Python value, and `pack` turns one for a
Python value into one for a plain result. `secure/extension/plain_values.py` describes the plain form.
"""

import ast
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass

from baremetalisp.secure.lang.values import OK, SOME, TRUE


class UnsupportedType(Exception):
    """Its message is the annotation."""


class Helpers:
    """The conversion functions that the glue module needs, each written once."""

    def __init__(self) -> None:
        self._names: dict[tuple[str, str, str], str] = {}

    def call(self, parameter: str, result: str, body: list[str], argument: str) -> str:
        """A call to a function of `value` with that body."""
        key = (parameter, result, "\n    ".join(body))
        return f"{self._names.setdefault(key, f'convert_{len(self._names)}')}({argument})"

    def definitions(self) -> list[str]:
        return [
            f"def {name}(value: {parameter}) -> {result}:\n    {body}\n"
            for (parameter, result, body), name in self._names.items()
        ]


class NativeType(ABC):
    blisp: str
    python: str

    @abstractmethod
    def unpacking(self, helpers: Helpers) -> list[str]:
        """The body of a function from the plain `value` to the Python one."""

    @abstractmethod
    def packing(self, helpers: Helpers) -> list[str]:
        """The body of a function from the Python `value` to the plain one."""

    def unpack(self, value: str, helpers: Helpers) -> str:
        return helpers.call("object", self.python, self.unpacking(helpers), value)

    def pack(self, value: str, helpers: Helpers) -> str:
        return helpers.call(self.python, "object", self.packing(helpers), value)


@dataclass
class Simple(NativeType):
    """`from_plain` and `to_plain` are expressions in `value`."""

    blisp: str
    python: str
    from_plain: str
    to_plain: str

    def unpacking(self, helpers: Helpers) -> list[str]:
        return [f"return {self.from_plain}"]

    def packing(self, helpers: Helpers) -> list[str]:
        return [f"return {self.to_plain}"]


class Nothing(Simple):
    """mypy lets no call of a function that returns None stand as a value."""

    def unpack(self, value: str, helpers: Helpers) -> str:
        return self.from_plain

    def pack(self, value: str, helpers: Helpers) -> str:
        return self.to_plain


NOTHING = Nothing("[]", "None", "None", "None")
# Under CPython an int may be a bool, and a float an int.
_SIMPLE = {
    "int": Simple("Int", "int", "as_int(value)", "int(value)"),
    "i64": Simple("Int", "i64", "as_word(value)", "int(value)"),
    "float": Simple("Float", "float", "as_float(value)", "float(value)"),
    "bool": Simple("Bool", "bool", f"tag_of(value) == {TRUE.shape.tag}", "bool(value)"),
    "str": Simple("String", "str", "as_str(value)", "as_str(value)"),
    "Char": Simple("Char", "str", "chr(as_int(value))", '("Char", [code_of(value)])'),
}


def _data(kind: str, *fields: str) -> str:
    return f'return ("{kind}", list[object]([{", ".join(fields)}]))'


class ListOf(NativeType):
    def __init__(self, item: NativeType) -> None:
        self.item = item
        self.blisp = f"'({item.blisp})"
        self.python = f"list[{item.python}]"

    def unpacking(self, helpers: Helpers) -> list[str]:
        return [f"return [{self.item.unpack('item', helpers)} for item in as_list(value)]"]

    def packing(self, helpers: Helpers) -> list[str]:
        return [f"return [{self.item.pack('item', helpers)} for item in value]"]


class TupleOf(NativeType):
    def __init__(self, fields: list[NativeType]) -> None:
        self.fields = fields
        self.blisp = f"[{' '.join(field.blisp for field in fields)}]"
        self.python = f"tuple[{', '.join(field.python for field in fields)}]"

    def unpacking(self, helpers: Helpers) -> list[str]:
        fields = [
            field.unpack(f"field_of(value, {index})", helpers) for index, field in enumerate(self.fields)
        ]
        return [f"return ({', '.join(fields)},)"]

    def packing(self, helpers: Helpers) -> list[str]:
        return [
            _data("", *[field.pack(f"value[{index}]", helpers) for index, field in enumerate(self.fields)])
        ]


class OptionOf(NativeType):
    """`T | None`, or `Some[T] | None` if it `is_wrapped`."""

    def __init__(self, content: NativeType, is_wrapped: bool) -> None:
        self.content = content
        self.is_wrapped = is_wrapped
        self.blisp = f"(Option {content.blisp})"
        self.python = f"Some[{content.python}] | None" if is_wrapped else f"{content.python} | None"

    def unpacking(self, helpers: Helpers) -> list[str]:
        content = self.content.unpack("field_of(value, 0)", helpers)
        present = f"Some({content})" if self.is_wrapped else content
        return [f"if tag_of(value) == {SOME.tag}:", f"    return {present}", "return None"]

    def packing(self, helpers: Helpers) -> list[str]:
        content = self.content.pack("value.value" if self.is_wrapped else "value", helpers)
        return ["if value is None:", f"    {_data('None')}", _data("Some", content)]


class ResultOf(NativeType):
    def __init__(self, good: NativeType, bad: NativeType) -> None:
        self.sides = {"Ok": good, "Err": bad}
        self.blisp = f"(Result {good.blisp} {bad.blisp})"
        self.python = f"Ok[{good.python}] | Err[{bad.python}]"

    def unpacking(self, helpers: Helpers) -> list[str]:
        good, bad = (
            f"{name}({side.unpack('field_of(value, 0)', helpers)})" for name, side in self.sides.items()
        )
        return [f"if tag_of(value) == {OK.tag}:", f"    return {good}", f"return {bad}"]

    def packing(self, helpers: Helpers) -> list[str]:
        good, bad = (_data(name, side.pack("value.value", helpers)) for name, side in self.sides.items())
        return ["if isinstance(value, Ok):", f"    {good}", bad]


def native_type(annotation: ast.expr) -> NativeType:
    """`None` by itself is the unit. Python has only one None, so a union with two of them has one."""
    options = _alternatives(annotation)
    present = [option for option in options if ast.unparse(option) != "None"]
    if not present:
        return NOTHING
    wrapped = {
        ast.unparse(option.value): option.slice for option in present if isinstance(option, ast.Subscript)
    }
    is_optional = len(present) < len(options)
    if is_optional and len(present) == 1 and "Some" in wrapped:
        return OptionOf(native_type(wrapped["Some"]), is_wrapped=True)
    if len(present) == 2 and wrapped.keys() == {"Ok", "Err"}:
        content: NativeType = ResultOf(native_type(wrapped["Ok"]), native_type(wrapped["Err"]))
    elif len(present) == 1:
        content = _single_type(present[0])
    else:
        raise UnsupportedType(" | ".join(map(ast.unparse, present)))
    return OptionOf(content, is_wrapped=False) if is_optional else content


def _alternatives(annotation: ast.expr) -> list[ast.expr]:
    match annotation:
        case ast.Constant(value=str(quoted)):
            with suppress(SyntaxError, ValueError):
                return _alternatives(ast.parse(quoted, mode="eval").body)
        case ast.BinOp(op=ast.BitOr(), left=left, right=right):
            return _alternatives(left) + _alternatives(right)
        case ast.Subscript(value=generic, slice=inside) if _name_of(generic) == "Optional":
            return [*_alternatives(inside), ast.Constant(None)]
    return [annotation]


def _name_of(generic: ast.expr) -> str:
    return ast.unparse(generic).removeprefix("typing.")


def _single_type(annotation: ast.expr) -> NativeType:
    match annotation:
        case ast.Name(id=name) if name in _SIMPLE:
            return _SIMPLE[name]
        case ast.Subscript(value=generic, slice=inside):
            match _name_of(generic), inside:
                case "list" | "List", _:
                    return ListOf(native_type(inside))
                case "tuple" | "Tuple", ast.Tuple(elts=[_, _, *_] as fields):
                    return TupleOf([native_type(field) for field in fields])
    raise UnsupportedType(ast.unparse(annotation))
