"""Stage 5: what exceptions and the stack need from each function."""

from functools import partial

from baremetalisp.aot import ir

# The runtime keeps a reserve of stack for this many frames.
_MOST_UNCHECKED_FRAMES = 16


def preserve_across_raises(function: ir.Function) -> None:
    """Raising restores registers to what they were at `try`, so a variable that changes inside one and
    is read afterwards is also kept in memory. Its reads stay as cheap as any other."""
    tries = [statement for statement in ir.walk(function.body) if isinstance(statement, ir.Try)]
    if not tries:
        return
    loops = [statement for statement in ir.walk(function.body) if isinstance(statement, ir.Loop)]
    repeated = {id(statement) for loop in loops for statement in ir.walk(loop.body)}
    reads = set(ir.values_in(function.body))
    for serial, statement in enumerate(tries):
        if id(statement) in repeated:
            later = reads
        else:
            later = set(ir.values_in(_from_handler_on(function.body, statement)))
        copies = {
            local: ir.Local(f"kept{serial}_{local.name}", local.type, volatile=True)
            for local in ir.assigned_in(statement.body)
            if local in later and not local.temporary
        }
        ir.rewrite(statement.body, partial(_write_through, copies))
        statement.body[:0] = [ir.Assign(copy, local) for local, copy in copies.items()]
        statement.handler[:0] = [ir.Assign(local, copy) for local, copy in copies.items()]


def _from_handler_on(body: ir.Block, statement: ir.Try) -> ir.Block:
    """The statements that are written after the body of a `try`."""
    ordered = list(ir.walk(body))
    start = next(index for index, other in enumerate(ordered) if other is statement)
    return ordered[start + 1 + len(list(ir.walk(statement.body))) :]


def _write_through(copies: dict[ir.Local, ir.Local], statement: ir.Statement) -> ir.Block:
    if isinstance(statement, ir.Assign) and statement.target in copies:
        return [statement, ir.Assign(copies[statement.target], statement.target)]
    return [statement]


def callees(function: ir.Function) -> list[str]:
    return list(
        dict.fromkeys(value.function for value in ir.values_in(function.body) if isinstance(value, ir.Call))
    )


def find_stack_checks(functions: list[ir.Function]) -> tuple[list[ir.Function], list[ir.Function]]:
    """Functions that between them lie on every cycle of calls, and others that break up long chains."""
    by_name = {function.name: function for function in functions}
    recursive: dict[str, ir.Function] = {}
    deep = []
    heights: dict[str, int | None] = {}

    def height(function: ir.Function) -> int:
        if function.name not in heights:
            heights[function.name] = None
            frames = 1 + max(
                (height(by_name[name]) for name in callees(function) if name in by_name), default=0
            )
            if frames >= _MOST_UNCHECKED_FRAMES and function.name not in recursive:
                deep.append(function)
            heights[function.name] = 0 if function.name in recursive else frames % _MOST_UNCHECKED_FRAMES
        known = heights[function.name]
        if known is None:
            recursive[function.name] = function
        return known or 0

    for function in functions:
        height(function)
    return list(recursive.values()), deep
