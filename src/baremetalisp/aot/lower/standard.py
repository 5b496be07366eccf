"""The standard library's functions and `deque`, as calls into `secure/runtime/library/`."""

import re
import struct
from collections.abc import Callable, Iterator
from typing import Final

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, containers, expressions, floats, iterables, objects, operators
from baremetalisp.aot.lower.builder import Builder, infix, number, symbol
from baremetalisp.aot.lower.conversions import coerce, new_sequence, truth
from baremetalisp.secure.runtime.library import packing, texts
from baremetalisp.secure.runtime.library.deques import Deque

DEQUE: Final = ir.Instance(Deque)
_DEQUE_METHODS: Final = ("append", "appendleft", "clear", "extend", "pop", "popleft")
_PLAIN: Final[dict[str, Callable[..., object]]] = {
    "base64.b64decode": texts.b64decode,
    "base64.b64encode": texts.b64encode,
    "binascii.crc32": texts.crc32,
    "zlib.crc32": texts.crc32,
}
_FORMAT: Final = re.compile(r"[<>!](\s*[0-9]*[xbB?hHiIlLqQefds])*\s*")


def call(b: Builder, name: str, node: nodes.CallExpr) -> ir.Value | None:
    """Lower a call of the standard library, or return None if the name is nothing that is supported."""
    module, _, function = name.replace("_struct.", "struct.").rpartition(".")
    if module == "math":
        return floats.call_math(b, function, node)
    if name in _PLAIN:
        return calls.library_call(b, _PLAIN[name], node)
    if name == "collections.deque":
        return _new_deque(b, node)
    if module == "struct" and function in ("pack", "unpack", "unpack_from", "calcsize"):
        return _struct(b, function, node)
    return None


def _struct(b: Builder, function: str, node: nodes.CallExpr) -> ir.Value:
    written = expressions.lower(b, node.args[0])
    layout = written.value if isinstance(written, ir.Const) else None
    if not isinstance(layout, str) or not _FORMAT.fullmatch(layout) or any(node.arg_names):
        raise Unsupported(
            "this format is not supported: "
            "write a constant that starts with < or >, and uses xbB?hHiIlLqQefds"
        )
    values = [expressions.narrowed(b, argument) for argument in node.args[1:]]
    if function == "calcsize":
        return number(struct.calcsize(layout))
    if function == "pack":
        return _pack(b, layout, values)
    data, *offset = values
    size, is_whole = number(struct.calcsize(layout)), ir.Const(function == "unpack", ir.BOOL)
    data = coerce(b, data, ir.BUFFER)
    length = b.call("rt_buffer_length", ir.I64, data)
    start = calls.library(b, packing.locate, length, offset[0] if offset else number(0), size, is_whole)
    items = tuple(_unpack(b, layout, data, start))
    return ir.Pack(items, ir.Tuple(tuple(item.type for item in items)))


def _fields(layout: str) -> Iterator[tuple[str, int]]:
    """The letter and the size in bytes of each field."""
    for count, letter in re.findall(r"([0-9]*)([a-zA-Z?])", layout):
        if letter in "xs":
            yield letter, int(count or 1)
        else:
            yield from [(letter, struct.calcsize(f"<{letter}"))] * int(count or 1)


def _options(layout: str, letter: str, size: int) -> list[ir.Value]:
    return [number(size), ir.Const(layout[0] != "<", ir.BOOL), ir.Const(letter in "bhilq", ir.BOOL)]


def _unpack(b: Builder, layout: str, data: ir.Value, start: ir.Value) -> Iterator[ir.Value]:
    at = coerce(b, start, ir.I64)
    for letter, size in _fields(layout):
        end = b.temporary(infix(at, "+", number(size), ir.I64))
        if letter == "s":
            yield b.call(
                "rt_text_convert",
                ir.BYTES,
                b.call("rt_text_slice", ir.BUFFER, data, at, end),
                symbol("RT_BYTES"),
            )
        elif letter != "x":
            bits = calls.library(b, packing.read_integer, data, at, *_options(layout, letter, size))
            if letter in "efd":
                yield calls.library(b, packing.decode_float, bits, number(size))
            else:
                yield truth(b, bits) if letter == "?" else bits
        at = end


def _pack(b: Builder, layout: str, values: list[ir.Value]) -> ir.Value:
    fields = list(_fields(layout))
    if len(values) != sum(letter != "x" for letter, _ in fields):
        raise Unsupported("the format has another number of fields: pass one value for each")
    parts: list[ir.Value] = []
    for letter, size in fields:
        value = ir.Const(b"", ir.BYTES) if letter == "x" else values.pop(0)
        if letter in "xs":
            kept = b.call("rt_text_slice", ir.BUFFER, coerce(b, value, ir.BUFFER), number(0), number(size))
            parts.append(
                b.call(
                    "rt_text_pad", ir.BUFFER, kept, number(size), ir.Const(b"\0", ir.BYTES), symbol("RT_LEFT")
                )
            )
            continue
        if letter in "efd":
            value = calls.library(b, packing.encode_float, floats.to_float(b, value), number(size))
        value = truth(b, value) if letter == "?" else value
        parts.append(calls.library(b, packing.write_integer, value, *_options(layout, letter, size)))
    return b.call("rt_text_join", ir.BYTES, ir.Const(b"", ir.BYTES), new_sequence(b, ir.LIST, parts))


def _new_deque(b: Builder, node: nodes.CallExpr) -> ir.Value:
    items: iterables.Items | None = None
    maxlen: ir.Value = ir.NOTHING
    for name, keyword, argument in zip(("iterable", "maxlen"), node.arg_names, node.args, strict=False):
        if (keyword or name) == "iterable":
            items = iterables.Items(b, argument)
        else:
            maxlen = expressions.lower(b, argument)
    ring = objects.construct(b, Deque, calls.Arguments([containers.empty(b, ir.LIST), maxlen], {}))
    if items:
        calls.library(b, Deque.extend, ring, items.sequence(fresh=True))
    return ring


def deque_method(b: Builder, node: nodes.CallExpr, receiver: ir.Value, name: str) -> ir.Value:
    if name not in _DEQUE_METHODS:
        raise Unsupported(f"deque.{name}() is not supported: use {', '.join(_DEQUE_METHODS)}, or list(...)")
    if name == "extend" and iterables.is_stream(node.args[0]):
        iterables.generate(b, node.args[0], lambda item: calls.library(b, Deque.append, receiver, item))
        return ir.NOTHING
    if name == "extend":
        return calls.library(b, Deque.extend, receiver, iterables.sequence(b, node.args[0], fresh=True))
    return calls.library(
        b, getattr(Deque, name), receiver, *[expressions.lower(b, item) for item in node.args]
    )


def over_deque(b: Builder, ring: ir.Value) -> Callable[[str], ir.Value]:
    changes, counter = objects.read(b, ring, "changes"), b.variable("at", ir.I64)
    b.emit(ir.Assign(counter, number(-1)))

    def advance(done: str) -> ir.Value:
        calls.library(b, Deque.check_unchanged, ring, changes)
        b.emit(ir.Assign(counter, infix(counter, "+", number(1), ir.I64)))
        b.goto_unless(operators.order(b, "<", counter, objects.read(b, ring, "length")), done)
        return calls.library(b, Deque.get, ring, counter)

    return advance
