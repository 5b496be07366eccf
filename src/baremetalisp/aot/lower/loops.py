"""Iteration. No iterator exists at run time: each kind of iterable becomes a counter and a test."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from functools import partial

from mypy import nodes, types
from mypy.literals import literal_hash
from mypy.server.subexpr import get_subexpressions

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import containers, expressions, standard, targets
from baremetalisp.aot.lower.builder import Builder, infix, number, widest
from baremetalisp.aot.lower.conversions import LENGTH_BITS, coerce, length, truth
from baremetalisp.aot.lower.operators import binary, integer_of

# Emits the code that gives the next item, or that goes to the label when there is none.
Advance = Callable[[str], ir.Value]
_DICT_VIEWS = ("keys", "values", "items")


@contextmanager
def each(b: Builder, advance: Advance) -> Iterator[ir.Value]:
    """A loop whose body the caller emits."""
    done = b.fresh("done")
    with b.into([]) as body:
        yield advance(done)
    b.emit(ir.Loop(body))
    b.emit(ir.Label(done))


def special(node: nodes.Expression) -> str:
    """The name of the built-in function or dict method that makes this iterable, if any does."""
    if isinstance(node, nodes.CallExpr) and isinstance(
        callee := node.callee, nodes.NameExpr | nodes.MemberExpr
    ):
        if callee.fullname in ("builtins.range", "builtins.enumerate", "builtins.zip", "builtins.reversed"):
            return callee.name
        if isinstance(callee, nodes.MemberExpr) and callee.name in _DICT_VIEWS:
            return callee.name
    return ""


def is_iterator(node: nodes.Expression) -> bool:
    """Whether it is a call of `range`, `enumerate`, `zip` or `reversed`, which takes its place at once."""
    return special(node) not in ("", *_DICT_VIEWS)


def enum_members(b: Builder, node: nodes.Expression) -> ir.Value | None:
    named = expressions.named_object(b, node) if isinstance(node, nodes.RefExpr) else None
    return (
        ir.Const(tuple(named), ir.SEQUENCE) if isinstance(named, type) and issubclass(named, Enum) else None
    )


def iterate(b: Builder, node: nodes.Expression) -> Advance:
    return evaluate(b, node)()


def evaluate(b: Builder, node: nodes.Expression) -> Callable[[], Advance]:
    """Evaluate an iterable. The function that this returns does what `iter` does, which may come later."""
    if members := enum_members(b, node):
        return partial(over, b, members)
    if is_iterator(node):
        assert isinstance(node, nodes.CallExpr)
        advance = _iterator(b, node)
        return lambda: advance
    callee = node.callee if isinstance(node, nodes.CallExpr) and special(node) else None
    if isinstance(callee, nodes.MemberExpr) and expressions.static_type(b, callee.expr) == ir.DICT:
        return partial(_over_dict, b, b.snapshot(expressions.lower_as(b, callee.expr, ir.DICT)), callee.name)
    return partial(over, b, expressions.narrowed(b, node))


def _iterator(b: Builder, node: nodes.CallExpr) -> Advance:
    kind = special(node)
    if any(argument.is_star() for argument in node.arg_kinds):
        raise Unsupported("star arguments are not part of static Python: unpack into names first")
    if "iterable" in node.arg_names:
        raise Unsupported("the iterable cannot be a keyword argument: pass it first")
    if kind == "range":
        return _over_range(b, *_range_arguments(b, node))
    if kind == "reversed":
        return _over_reversed(b, node.args[0])
    return _over_enumerate(b, node) if kind == "enumerate" else _over_zip(b, node)


def _counter(b: Builder, start: ir.Value, bits: int | None) -> ir.Local:
    counter = b.variable("at", ir.I64, bits)
    b.emit(ir.Assign(counter, start))
    return counter


def _step(b: Builder, counter: ir.Local, by: int) -> ir.Value:
    """The counter's value before it moves."""
    before = b.temporary(counter)
    b.emit(ir.Assign(counter, infix(counter, "+", number(by), ir.I64)))
    return before


def _indexable(b: Builder, value: ir.Value) -> ir.Value:
    if value.type == ir.SET:
        raise Unsupported(
            "a set cannot be iterated, because its order would differ from CPython's: use sorted()"
        )
    if isinstance(value.type, ir.Tuple):
        value = coerce(b, value, ir.SEQUENCE)
    if value.type not in (ir.LIST, ir.SEQUENCE, *ir.TEXTS):
        raise Unsupported(
            f"{ir.describe(value.type)} cannot be iterated here: "
            "make a list of it, or narrow it with isinstance"
        )
    return b.snapshot(value)


def over(b: Builder, value: ir.Value) -> Advance:
    if value.type == ir.DICT:
        return _over_dict(b, b.snapshot(value), "keys")
    if value.type == standard.DEQUE:
        return standard.over_deque(b, b.snapshot(value))
    container = _indexable(b, value)
    counter = _counter(b, number(0), LENGTH_BITS)

    def advance(done: str) -> ir.Value:
        b.goto_unless(infix(counter, "<", length(b, container)), done)
        return containers.get_item(b, container, _step(b, counter, 1))

    return advance


def _over_dict(b: Builder, table: ir.Value, view: str) -> Advance:
    stamp, counter = b.call("rt_dict_stamp", ir.I64, table), _counter(b, number(0), LENGTH_BITS)

    def advance(done: str) -> ir.Value:
        b.emit(ir.Assign(counter, b.call("rt_dict_next", ir.I64, table, counter, stamp)))
        b.goto_unless(infix(counter, ">=", number(0)), done)
        position = _step(b, counter, 1)
        parts = {"keys": ["key"], "values": ["value"], "items": ["key", "value"]}[view]
        items = [b.call(f"rt_dict_{part}_at", ir.OBJECT, table, position) for part in parts]
        return _pack(items) if view == "items" else items[0]

    return advance


def _pack(items: list[ir.Value]) -> ir.Value:
    return ir.Pack(tuple(items), ir.Tuple(tuple(item.type for item in items)))


def _range_arguments(b: Builder, node: nodes.CallExpr) -> tuple[ir.Value, ir.Value, ir.Value]:
    given = [expressions.lower(b, argument) for argument in node.args]
    words = [b.snapshot(coerce(b, value, ir.I64)) for value in given]
    start, stop, *step = [number(0), *words] if len(words) == 1 else words
    return start, stop, step[0] if step else number(1)


def _over_range(b: Builder, start: ir.Value, stop: ir.Value, step: ir.Value) -> Advance:
    known_step = integer_of(step)
    if not known_step:
        b.require(infix(step, "!=", number(0)), "rt_fail_step")
    counter = _counter(b, start, widest(start, stop))

    def advance(done: str) -> ir.Value:
        below, above = infix(counter, "<", stop), infix(counter, ">", stop)
        rising = ir.Const(known_step > 0, ir.BOOL) if known_step else infix(step, ">", number(0))
        b.goto_unless(b.choose(rising, lambda: below, lambda: above), done)
        if known_step in (1, -1):
            return _step(b, counter, known_step)
        before = b.temporary(counter)
        b.emit(ir.Assign(counter, ir.Call("rt_range_next", (counter, step), ir.I64)))
        return before

    return advance


def _over_reversed(b: Builder, node: nodes.Expression) -> Advance:
    container: ir.Value | None = None
    if isinstance(node, nodes.CallExpr) and special(node) == "range":
        start, stop, step = _range_arguments(b, node)
        if integer_of(step) != 1:
            raise Unsupported(
                "only a range with a step of 1 can be reversed: write the range with a negative step"
            )
    else:
        container = _indexable(b, expressions.narrowed(b, node))
        start, stop = number(0), length(b, container)
    counter = _counter(b, stop, widest(start, stop))

    def advance(done: str) -> ir.Value:
        b.goto_unless(infix(counter, ">", start), done)
        _step(b, counter, -1)
        if container is None:
            return b.temporary(counter)
        b.goto_unless(infix(counter, "<", length(b, container)), done)
        return containers.get_item(b, container, counter)

    return advance


def _over_enumerate(b: Builder, node: nodes.CallExpr) -> Advance:
    begin = evaluate(b, node.args[0])
    start = b.snapshot(expressions.narrowed(b, node.args[1])) if len(node.args) > 1 else None
    inner = begin()
    # Only a range can be longer than a container.
    counter = _counter(
        b, number(0), None if special(node.args[0]) in ("range", "zip", "reversed") else LENGTH_BITS
    )

    def advance(done: str) -> ir.Value:
        item, index = inner(done), _step(b, counter, 1)
        return _pack([binary(b, "+", index, start, False) if start else index, item])

    return advance


def _over_zip(b: Builder, node: nodes.CallExpr) -> Advance:
    iterables = [
        evaluate(b, argument) for argument, name in zip(node.args, node.arg_names, strict=True) if not name
    ]
    strict = (
        b.snapshot(truth(b, expressions.lower(b, node.args[-1]))) if "strict" in node.arg_names else ir.FALSE
    )
    parts = [begin() for begin in iterables]
    if not parts:
        raise Unsupported("zip() needs an argument: pass an iterable")

    def advance(done: str) -> ir.Value:
        if isinstance(strict, ir.Const) and not strict.value:
            return _pack([part(done) for part in parts])
        ended, uneven, found = b.fresh("ended"), b.fresh("uneven"), b.fresh("found")
        items = _pack([part(uneven if index else ended) for index, part in enumerate(parts)])
        b.emit(ir.Goto(found))
        b.emit(ir.Label(ended))
        b.goto_unless(strict, done)
        for part in parts[1:]:
            also_ended = b.fresh("ended")
            part(also_ended)
            b.emit(ir.Goto(uneven))
            b.emit(ir.Label(also_ended))
        b.emit(ir.Goto(done))
        b.emit(ir.Label(uneven))
        b.goto_unless(strict, done)
        b.fail("rt_fail_unpacking")
        b.emit(ir.Label(found))
        return items

    return advance


def run_clauses(
    b: Builder,
    clauses: nodes.GeneratorExpr | nodes.DictionaryComprehension,
    advance: Advance,
    body: Callable[[], object],
    index: int = 0,
) -> None:
    """Emit the loops of a comprehension from that index inwards. `advance` walks the first of them."""
    with each(b, advance) as item:
        skip = b.fresh("skip")
        targets.assign(b, clauses.indices[index], item)
        for test in clauses.condlists[index]:
            b.goto_unless(expressions.condition(b, test), skip)
        if index + 1 == len(clauses.indices):
            body()
        else:
            run_clauses(b, clauses, iterate(b, clauses.sequences[index + 1]), body, index + 1)
        b.emit(ir.Label(skip))


def comprehension(
    b: Builder, node: nodes.ListComprehension | nodes.SetComprehension | nodes.DictionaryComprehension
) -> ir.Value:
    clauses = node if isinstance(node, nodes.DictionaryComprehension) else node.generator
    type_ = ir.DICT if clauses is node else ir.LIST if isinstance(node, nodes.ListComprehension) else ir.SET
    if isinstance(node, nodes.SetComprehension):
        containers.check_key(b, node.generator.left_expr)
    elif type_ == ir.DICT:
        expressions.static_type(b, node)  # refuses keys that cannot be hashed
    result = containers.empty(b, type_)

    def add() -> None:
        if isinstance(clauses, nodes.DictionaryComprehension):
            if clauses.key is None:
                raise Unsupported("** is not part of static Python: use update()")
            key = expressions.lower(b, clauses.key)
            containers.set_item(b, result, key, expressions.lower(b, clauses.value))
        else:
            item = expressions.lower_as(b, clauses.left_expr, ir.OBJECT)
            b.call("rt_list_append" if type_ == ir.LIST else "rt_set_add", ir.NONE, result, item)

    run_clauses(b, clauses, iterate(b, clauses.sequences[0]), add)
    return result


def check_keys_are_kept(b: Builder, loop: nodes.ForStmt) -> None:
    """Refuse a loop that swaps the keys of the dict that it walks. What CPython does then is an accident."""
    table = loop.expr
    if isinstance(table, nodes.CallExpr) and isinstance(table.callee, nodes.MemberExpr) and special(table):
        table = table.callee.expr
    if literal_hash(table) is None or _plain_type(b, table) != "builtins.dict":
        return
    adds = removes = False
    for statement in loop.body.body:
        if isinstance(statement, nodes.AssignmentStmt | nodes.DelStmt | nodes.ExpressionStmt):
            places = statement.lvalues if isinstance(statement, nodes.AssignmentStmt) else [statement.expr]
            is_item = any(
                isinstance(p, nodes.IndexExpr) and literal_hash(p.base) == literal_hash(table) for p in places
            )
            adds |= is_item and isinstance(statement, nodes.AssignmentStmt)
            removes |= (is_item and isinstance(statement, nodes.DelStmt)) or any(
                isinstance(part, nodes.MemberExpr)
                and part.name == "pop"
                and literal_hash(part.expr) == literal_hash(table)
                for part in get_subexpressions(statement)
            )
        else:
            return  # It may leave the loop in time. If it does not, that raises RuntimeError.
    if adds and removes:
        raise Unsupported(
            "this loop removes and adds keys of the dict that it walks: loop over list(...) of it"
        )


def _plain_type(b: Builder, node: nodes.Expression) -> str:
    checked = types.get_proper_type(b.checked_type(node))
    return checked.type.fullname if isinstance(checked, types.Instance) else ""
