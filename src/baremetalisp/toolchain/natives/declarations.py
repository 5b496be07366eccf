"""The `@native` decorator, and reading what a natives module declares without running it."""

import ast
import tokenize
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.secure.lang.natives import CALL_RUST
from baremetalisp.secure.service.natives.builtin_api import CALL_RUST_SIGNATURE
from baremetalisp.secure.service.natives.context import Access
from baremetalisp.toolchain.natives.types import NativeType, UnsupportedType, native_type

_Function = TypeVar("_Function", bound=Callable[..., object])

_USAGE = (
    'write @native("public"), @native("owner") or @native("secret"), with quiet=True or name="…" if needed'
)
_OPTIONAL_CALL_RUST = "(-> (Int Int Int) (Option Int))"
# A module that was written before some later built-in native may have its name, and then takes its place.
_RESERVED = (
    *("store-read", "store-count", "store-decimals", "store-capacity", "store-dropped"),
    *("store-set-capacity", "store-drop", "store-salvage", "window-length"),
)
_NOT_IN_A_NAME = ' \t\r\n()[];"`'


def native(
    access: Literal["public", "owner", "secret"], *, quiet: bool = False, name: str | None = None
) -> Callable[[_Function], _Function]:
    """Offer a function of a natives module to the API file.

    Its BLisp type comes from its annotations, and its name is its own, with or without `-` for `_`, unless
    `name` is given. `quiet` declares that nobody could see its effect. The function itself is left as it is,
    so it can be tested as ordinary Python.
    """
    return lambda function: function


@dataclass(frozen=True)
class Declaration:
    """One `@native` function. `parameters` leaves out its `Context`, if it takes one."""

    name: str
    access: Access
    quiet: bool
    function: str
    takes_context: bool
    parameters: list[NativeType]
    result: NativeType

    @property
    def signature(self) -> str:
        return f"(-> ({' '.join(parameter.blisp for parameter in self.parameters)}) {self.result.blisp})"


def read_natives(path: Path) -> list[Declaration]:
    """Raises an `input` error that names the line if anything is declared wrongly."""
    return NativesModule(path).declarations


class NativesModule:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = _read_source(path)
        try:
            self.tree = ast.parse(self.source)
        except (SyntaxError, ValueError, RecursionError) as error:
            line = getattr(error, "lineno", None) or 1
            raise BLispError("input", f"{path}:{line}: {getattr(error, 'msg', error)}") from None
        self.decorators: list[ast.expr] = []
        self.declarations: list[Declaration] = []
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                for decorator in filter(_is_native, node.decorator_list):
                    self.declarations.append(self._declare(node, decorator))
                    self.decorators.append(decorator)
        if not self.declarations:
            hint = f"after `from baremetalisp import native`, {_USAGE}"
            raise BLispError("input", f"{path} has no @native function", hint=hint)
        self.declarations += self._python_spellings()

    def _python_spellings(self) -> list[Declaration]:
        """`read_sensor` is `read-sensor`, but an API file may also call it by the name that it has here."""
        taken = {each.name for each in self.declarations}
        return [
            replace(each, name=each.function)
            for each in self.declarations
            if each.name == each.function.replace("_", "-") and each.function not in taken
        ]

    def error(self, node: ast.stmt | ast.expr | ast.arg, message: str, hint: str = "") -> BLispError:
        return BLispError("input", f"{self.path}:{node.lineno}: {message}", hint=hint)

    def _declare(self, function: ast.stmt, decorator: ast.expr) -> Declaration:
        if not isinstance(function, ast.FunctionDef) or function not in self.tree.body:
            raise self.error(function, "@native applies only to a plain function at the top level")
        arguments = function.args
        if arguments.vararg or arguments.kwarg or arguments.kwonlyargs:
            raise self.error(function, f"{function.name} may have only positional parameters")
        parameters = arguments.posonlyargs + arguments.args
        takes_context = bool(parameters) and _is_context(parameters[0].annotation)
        access, quiet, name = self._options(decorator)
        declaration = Declaration(
            name=function.name.replace("_", "-") if name is None else name,
            access=access,
            quiet=quiet,
            function=function.name,
            takes_context=takes_context,
            parameters=[self._type(each, each.annotation, each.arg) for each in parameters[takes_context:]],
            result=self._type(function, function.returns, f"the result of {function.name}"),
        )
        self._check_name(function, declaration)
        return declaration

    def _options(self, decorator: ast.expr) -> tuple[Access, bool, str | None]:
        if isinstance(decorator, ast.Call):
            try:
                return _checked_options(
                    *[ast.literal_eval(argument) for argument in decorator.args],
                    **{str(keyword.arg): ast.literal_eval(keyword.value) for keyword in decorator.keywords},
                )
            except (TypeError, ValueError):
                pass
        raise self.error(decorator, "@native needs the function's class, and takes only literals", _USAGE)

    def _type(self, node: ast.stmt | ast.arg, annotation: ast.expr | None, what: str) -> NativeType:
        if annotation is None:
            raise self.error(node, f"{what} needs a type annotation")
        try:
            return native_type(annotation)
        except UnsupportedType as unsupported:
            hint = "use int, float, bool, str, Char, None, list[T], tuple[T, U], T | None or Ok[T] | Err[E]"
            raise self.error(node, f"{what}: BLisp has no type for {unsupported}", hint) from None

    def _check_name(self, node: ast.stmt, declaration: Declaration) -> None:
        name = declaration.name
        badly_begun = not name or "A" <= name[0] <= "Z" or name[0] in "'0123456789"
        if badly_begun or any(character in _NOT_IN_A_NAME for character in name):
            raise self.error(node, f"{name!r} is not a BLisp function name", 'give it one with name="…"')
        if any(name == other.name or declaration.function == other.function for other in self.declarations):
            raise self.error(node, f"{name} is declared twice")
        if name == CALL_RUST:
            if declaration.signature not in (CALL_RUST_SIGNATURE, _OPTIONAL_CALL_RUST):
                raise self.error(node, f"{CALL_RUST} must take three ints and return int or int | None")
        elif name in _RESERVED:
            raise self.error(node, f"{name} is a built-in native function", 'choose another with name="…"')


def _checked_options(
    access: object, *, quiet: object = False, name: object = None
) -> tuple[Access, bool, str | None]:
    classes = {member.name.lower(): member for member in Access}
    if (
        isinstance(access, str)
        and access in classes
        and isinstance(quiet, bool)
        and isinstance(name, str | None)
    ):
        return classes[access], quiet, name
    raise ValueError


def _is_native(decorator: ast.expr) -> bool:
    return ast.unparse(decorator.func if isinstance(decorator, ast.Call) else decorator) == "native"


def _is_context(annotation: ast.expr | None) -> bool:
    return annotation is not None and ast.unparse(annotation).strip("'") == "Context"


def _read_source(path: Path) -> str:
    try:
        content = path.read_bytes()
        if content.startswith((b"\xff\xfe", b"\xfe\xff")):
            return path.read_text(encoding="utf-16")
        with tokenize.open(path) as file:
            return file.read()
    except OSError as error:
        raise BLispError("input", f"cannot read {path}: {error.strerror}") from None
    except (SyntaxError, UnicodeError):
        raise BLispError("input", f"{path} is not UTF-8 text") from None
