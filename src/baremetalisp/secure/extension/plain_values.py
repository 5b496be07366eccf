"""Calls a natives module's functions, converting their arguments and results.

A natives module may be compiled apart from the service, so it gets and gives only plain values. Numbers,
strings and lists are themselves. In an argument, a character is its code, and any other data is a list of its
tag and its fields. In a result, bools and None (the unit) are themselves too. The rest is a pair of a kind
("Char", "Some", "None", "Ok", "Err", or "" for a tuple) and a list of the fields.
"""

import math
from collections.abc import Callable
from typing import Final

from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.lang.values import (
    ERR,
    NIL,
    NONE,
    OK,
    SOME,
    UNIT,
    Char,
    Cons,
    Record,
    Record1,
    Value,
    field_of,
    make_bool,
    make_list,
    make_tuple,
)
from baremetalisp.secure.service.natives.context import Access, Context, Native
from baremetalisp.secure.service.natives.marshal import as_int, as_items, as_str, from_int

_WRAPPERS: Final = {shape.name: shape for shape in (SOME, OK, ERR)}


def offer(
    declared: list[tuple[str, str, int, bool]], run: Callable[[Context, list[Value]], Value]
) -> list[Native]:
    """The natives of a module, from each one's name, signature, class and quietness."""
    return [
        Native(name, signature, Access(access), run, quiet, takes_name=True)
        for name, signature, access, quiet in declared
    ]


def call_native(
    run: Callable[[str, object, list[object]], object], context: Context, arguments: list[Value]
) -> Value:
    """Run the module's function that the first argument names, and turn whatever it raises into a `Fault`."""
    name = as_str(arguments[0])
    try:
        return _from_plain(context, run(name, context, [_to_plain(context, each) for each in arguments[1:]]))
    except Fault:
        raise
    except MemoryError:
        raise fault(ErrorKind.MEMORY, f"the native function {name} ran out of memory") from None
    except ValueError as error:
        raise fault(ErrorKind.NATIVE, f"{name}: {error}") from None
    except Exception:
        raise fault(ErrorKind.NATIVE, f"the native function {name} failed") from None


def _to_plain(context: Context, value: Value) -> object:
    if isinstance(value, Cons) or (isinstance(value, Record) and value.shape is NIL.shape):
        return [_to_plain(context, item) for item in as_items(context, value)]
    if isinstance(value, Record):
        parts: list[object] = [value.shape.tag]
        parts.extend(_to_plain(context, field_of(value, index)) for index in range(value.shape.arity))
        return parts
    return value.code if isinstance(value, Char) else value


def _from_plain(context: Context, plain: object) -> Value:
    if isinstance(plain, bool):
        return make_bool(plain)
    if isinstance(plain, int):
        return from_int(context, plain)
    if isinstance(plain, float):
        if not math.isfinite(plain):
            raise fault(ErrorKind.ARITHMETIC, f"a native function gave {plain}, which is no Float")
        return plain
    if isinstance(plain, str):
        context.charge(len(plain) // 8)
        return plain
    if isinstance(plain, list):
        context.charge(len(plain))
        return make_list([_from_plain(context, item) for item in plain])
    if not isinstance(plain, tuple):
        return UNIT
    kind: str = plain[0]
    parts: list[object] = plain[1]
    fields = [_from_plain(context, part) for part in parts]
    if kind in _WRAPPERS:
        return Record1(_WRAPPERS[kind], fields[0])
    return Char(as_int(fields[0])) if kind == "Char" else NONE if kind == "None" else make_tuple(fields)
