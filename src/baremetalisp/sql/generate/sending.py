"""Writes a row for a reply, in few bytes, since a reply's size is fixed. sql/replies.py reads it back."""

from collections.abc import Sequence

from baremetalisp.sql.datatypes import Kind
from baremetalisp.sql.generate.code import Names, Value, example, let
from baremetalisp.sql.replies import Masked, Shape, Short

_SHORTENERS = {
    Kind.TIMESTAMP: "sql-short-time",
    Kind.TIMESTAMPTZ: "sql-short-time",
    Kind.INTERVAL: "sql-short-interval",
}


def sent_row(
    names: Names, values: Sequence[Value], last: tuple[str, Shape] | None = None
) -> tuple[str, Masked]:
    """Return code for a row, and its shape. `last` is one more part, which is sent as it is."""
    bindings, codes = [], []
    bits: list[str] = []
    shapes: list[Shape] = []
    for value in values:
        code = value.code
        if value.nullable:
            bindings.append((name := names.fresh("sent"), code))
            bits.append(f"(if (= {name} None) {1 << len(bits)} 0)")
            code = f"(unwrap-or {name} {example(value.type)})"
        shortener = _SHORTENERS.get(value.type.kind)
        codes.append(f"({shortener} {code})" if shortener else code)
        shapes.append(Short(value.type) if shortener else value.type)
    if last is not None:
        codes.append(last[0])
        shapes.append(last[1])
    if bits:
        codes.append(f"(sum '({' '.join(bits)}))")
    nullable = tuple(index for index, value in enumerate(values) if value.nullable)
    return let(bindings, f"[{' '.join(codes)}]"), Masked(tuple(shapes), nullable)
