"""The Pure functions of --define, as SQL sees them. The collector runs them on a throw-away device."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

from duckdb.func import FunctionNullHandling, PythonUDFType

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.libraries import Program, prepare
from baremetalisp.libraries.linker.reading import decode, read_forms
from baremetalisp.libraries.literals import Data, to_source
from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.limits import MAX_FUEL
from baremetalisp.secure.lang.read.syntax import Bracket, Group, Node, Symbol, head_name
from baremetalisp.sql.catalog import folded
from baremetalisp.sql.datatypes import BIGINT, BOOLEAN, DOUBLE, VARCHAR, Kind, Type
from baremetalisp.sql.errors import Place, error
from baremetalisp.sql.expressions import DEFINED, Call, Expression, quoted_name
from baremetalisp.sql.workbench import Workbench, functions

if TYPE_CHECKING:
    from baremetalisp.sql.bind.calls import Calls

_TYPES: Final = {"Float": DOUBLE, "Int": BIGINT, "Bool": BOOLEAN, "String": VARCHAR}
_PREFIX: Final = "defined."
_MOST_FEATURES: Final = 64
_CALLS_PER_REQUEST: Final = 256


@dataclass(frozen=True)
class Function:
    """`name` is the one in its file. With `is_optional` it gives an Option, whose None is NULL."""

    name: str
    parameters: tuple[Type, ...]
    result: Type
    is_optional: bool

    @property
    def symbol(self) -> str:
        """Its name in a job, where none of the asker's definitions may hide one of the prelude's."""
        return _PREFIX + self.name

    @property
    def takes_features(self) -> bool:
        """Whether its one parameter is a list, as a model's is. SQL may then give the items one by one."""
        return len(self.parameters) == 1 and self.parameters[0].kind is Kind.LIST


class Defines:
    """Those functions of some files that a statement calls, by their names in SQL."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]] = (), called: Collection[str] = ()) -> None:
        self._paths = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
        self._functions: dict[str, Function] = {}
        for path in self._paths:
            file = _read(path)
            for form in read_forms(file):
                self._note(file, form, called)
        if self._functions:
            self._device.types(self._linked)

    def _note(self, file: File, form: Node, called: Collection[str]) -> None:
        if not isinstance(form, Group) or head_name(form) not in ("defun", "export") or len(form.items) != 5:
            return
        _, symbol, _, signature, _ = form.items
        name = symbol.name if isinstance(symbol, Symbol) else ""
        for spelling in {folded(name), folded(name).replace("-", "_")}.intersection(called):
            if spelling in functions().names:
                raise file.error(
                    "name", f"SQL has a function {spelling} of its own", symbol, "give this one another name"
                )
            function = _function(name, signature)
            if function is None:
                hint = "it must be a Pure function of Float, Int, Bool, String or lists of them"
                raise file.error("type", f"SQL cannot call {name}", signature, hint)
            self._functions[spelling] = function

    def __contains__(self, name: str) -> bool:
        return name in self._functions

    def __bool__(self) -> bool:
        return bool(self._functions)

    def function(self, name: str) -> Function:
        return self._functions[name]

    def call(
        self, name: str, arguments: Sequence[Expression], calls: Calls, place: Place | None
    ) -> Expression:
        function = self._functions[name]
        if function.takes_features and not (len(arguments) == 1 and arguments[0].type.kind is Kind.LIST):
            arguments = [Call("list_value", tuple(arguments), function.parameters[0])]
        if len(arguments) != len(function.parameters):
            raise error("type", f"{name} takes {len(function.parameters)} arguments", place)

        def conformed(argument: Expression, type_: Type) -> Expression:
            if isinstance(argument, Call) and argument.name == "list_value":
                return Call(
                    "list_value",
                    tuple(calls.cast(each, type_.item, place) for each in argument.arguments),
                    type_,
                )
            return calls.cast(argument, type_, place)

        return Call(
            DEFINED + name, tuple(map(conformed, arguments, function.parameters)), function.result, place
        )

    def source_for(self, code: str) -> str:
        return self._definitions if _PREFIX in code else ""

    def register(self, bench: Workbench) -> None:
        """Let DuckDB check the calls, and make those that come after the devices' part."""
        for name, function in self._functions.items():
            bench.connection.create_function(
                DEFINED + name,
                self._vectorised(function),
                [bench.connection.sqltype(each.name) for each in function.parameters],
                bench.connection.sqltype(function.result.name),
                type=PythonUDFType.ARROW,
                null_handling=FunctionNullHandling.SPECIAL,
            )
            names = [f"a{index}" for index in range(_MOST_FEATURES)]
            casts = ", ".join(
                f"CAST({each} AS {type_})" for each, type_ in zip(names, function.parameters, strict=False)
            )
            forms = [(", ".join(names[: len(function.parameters)]), casts)]
            if function.takes_features:
                forms = [(f"a0 {function.parameters[0]}", casts)]
                for count in range(1, _MOST_FEATURES + 1):
                    listed = ", ".join(names[:count])
                    forms.append((listed, f"CAST([{listed}] AS {function.parameters[0]})"))
            overloads = ", ".join(
                f"({given}) AS {quoted_name(DEFINED + name)}({passed})" for given, passed in forms
            )
            bench.execute(f"CREATE MACRO {quoted_name(name)}{overloads}")

    def _vectorised(self, function: Function) -> Any:
        import inspect

        import pyarrow as pa

        def run(*columns: Any) -> Any:
            rows = list(zip(*(column.to_pylist() for column in columns), strict=True))
            known = [row for row in rows if None not in row]
            results: list[Any] = []
            for start in range(0, len(known), _CALLS_PER_REQUEST):
                batch = known[start : start + _CALLS_PER_REQUEST]
                listed = " ".join(f"({' '.join([function.symbol, *map(to_source, row)])})" for row in batch)
                results += self._device.eval(Program(f"{self._definitions}'({listed})"), MAX_FUEL).value
            given = (next(iter(each.fields), None) if isinstance(each, Data) else each for each in results)
            return pa.array([None if None in row else next(given) for row in rows])

        positional = inspect.Parameter.POSITIONAL_ONLY
        parameters = [inspect.Parameter(f"a{index}", positional) for index in range(len(function.parameters))]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]  # DuckDB counts them
        return run

    @cached_property
    def _device(self) -> Device:
        return Device.start()

    @cached_property
    def _linked(self) -> Program:
        """The definitions that the functions need, and then a tuple of the functions."""
        imports = "".join(f"(import {to_source(str(path.resolve()))})\n" for path in self._paths)
        return prepare(f"{imports}[{' '.join(each.name for each in self._functions.values())}]")

    @cached_property
    def _definitions(self) -> str:
        data = self._linked.text.encode()
        *forms, last = read_forms(File("", data))
        assert isinstance(last, Group)
        own = [
            form.items[1]
            for form in forms
            if isinstance(form, Group) and head_name(form) in ("defun", "macro")
        ]
        # The linker may have renamed a function, and a helper's new name must not be a function's.
        new_names = {each.name: f"{_PREFIX}helper.{each.name}" for each in own if isinstance(each, Symbol)}
        for symbol, function in zip(last.items, self._functions.values(), strict=True):
            assert isinstance(symbol, Symbol)
            new_names[symbol.name] = function.symbol
        pieces, done = [], 0
        for symbol in sorted(_symbols(forms), key=lambda each: each.start):
            if symbol.name in new_names:
                pieces += [data[done : symbol.start], new_names[symbol.name].encode()]
                done = symbol.end
        return b"".join([*pieces, data[done : last.start]]).decode().strip() + "\n"


def _read(path: Path) -> File:
    try:
        return decode(str(path), path.read_bytes(), path)
    except OSError as failure:
        raise BLispError("input", f"cannot read {path}: {failure.strerror}") from None


def _symbols(forms: Sequence[Node]) -> list[Symbol]:
    found, pending = [], list(forms)
    while pending:
        node = pending.pop()
        if isinstance(node, Symbol):
            found.append(node)
        elif isinstance(node, Group):
            pending += node.items
    return found


def _function(name: str, signature: Node) -> Function | None:
    match signature:
        case Group(
            items=[
                Symbol(name="Pure"),
                Group(items=[Symbol(name="->"), Group(items=[_, *_] as given), result]),
            ]
        ):
            is_optional = isinstance(result, Group) and head_name(result) == "Option"
            types = [
                _type(each)
                for each in [
                    *given,
                    result.items[-1] if isinstance(result, Group) and is_optional else result,
                ]
            ]
            *parameters, last = [each for each in types if each is not None] or [DOUBLE]
            if None not in types and not (is_optional and last.kind is Kind.LIST):
                return Function(name, tuple(parameters), last, is_optional)
    return None


def _type(node: Node) -> Type | None:
    match node:
        case Symbol():
            return _TYPES.get(node.name)
        case (
            Group(bracket=Bracket.LIST, items=[Symbol(name=item)])
            | Group(items=[Symbol(name="List"), Symbol(name=item)])
        ):
            return _TYPES[item].list if item in _TYPES else None
    return None
