"""Stage 6: the two things that the C compiler will not do for us, one for readers and one for speed."""

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import partial

from baremetalisp.aot import ir

_FEWEST_THREADED_ARMS = 8
_LARGEST_THREADED_KEY = 1023
_MOST_REPEATED_STATEMENTS = 12


def nest_temporaries(function: ir.Function) -> None:
    """Write `t = f(); g(t)` as `g(f())`. One effect at most moves into each statement, so order is kept."""
    uses = Counter(ir.values_in(function.body))
    blocks = [
        function.body,
        *(block for statement in ir.walk(function.body) for block in ir.blocks_of(statement)),
    ]
    for block in blocks:
        kept: ir.Block = []
        for statement in block:
            last = kept[-1] if kept else None
            if (
                isinstance(last, ir.Assign)
                and last.target.temporary
                and uses[last.target] == 1
                and isinstance(statement, ir.Evaluating)
                and _evaluates_once(statement.value, last.target)
            ):
                statement.value = ir.substitute(statement.value, last.target, last.value)
                kept.pop()
            kept.append(statement)
        block[:] = kept


def _evaluates_once(value: ir.Value, local: ir.Local) -> bool:
    if isinstance(value, ir.Local | ir.Const):
        return value is local
    always = (
        value.operands[:1]
        if isinstance(value, ir.Op) and value.template in (ir.AND, ir.OR)
        else value.operands
    )
    return any(_evaluates_once(operand, local) for operand in always)


def thread_dispatch(function: ir.Function) -> bool:
    """Give each arm of a loop around a switch its own jump to the next arm, which the processor predicts
    better than one shared jump. Returns whether there was such a loop."""
    ir.rewrite(function.body, partial(_thread, itertools.count(1)))
    return any(isinstance(statement, ir.Jump) for statement in ir.walk(function.body))


def _thread(serials: Iterator[int], loop: ir.Statement) -> ir.Block:
    if not isinstance(loop, ir.Loop):
        return [loop]
    position = next((i for i, statement in enumerate(loop.body) if isinstance(statement, ir.Switch)), None)
    switch = None if position is None else loop.body[position]
    if position is None or not isinstance(switch, ir.Switch) or len(switch.arms) < _FEWEST_THREADED_ARMS:
        return [loop]
    before, after = loop.body[:position], loop.body[position + 1 :]
    again = after[-1].name if after and isinstance(after[-1], ir.Label) else None
    after = after[:-1] if again else after
    keys = [int(key) for keys, _ in switch.arms for key in keys]
    if not _can_repeat(before + after, again) or min(keys) < 0 or max(keys) > _LARGEST_THREADED_KEY:
        return [loop]
    stem = f"arm{next(serials)}_"
    labels = [f"{stem}default"] * (max(keys) + 1)
    for arm_keys, _ in switch.arms:
        for key in arm_keys:
            labels[int(key)] = stem + arm_keys[0]
    dispatch = ir.Scope([*before, ir.Jump(switch.value, labels, f"{stem}default")])
    threaded: ir.Block = [dispatch]
    for name, body in [*((arm_keys[0], body) for arm_keys, body in switch.arms), ("default", switch.default)]:
        ir.rewrite(body, lambda statement: [dispatch if statement == ir.Goto(again or "") else statement])
        threaded += [ir.Label(stem + name), ir.Scope(body), ir.Scope(after), dispatch]
    return threaded


def _can_repeat(block: ir.Block, again: str | None) -> bool:
    statements = [statement for statement in ir.walk(block) if not isinstance(statement, ir.Line)]
    return len(statements) <= _MOST_REPEATED_STATEMENTS and not any(
        isinstance(statement, ir.Label | ir.Try) or statement == ir.Goto(again or "")
        for statement in statements
    )
