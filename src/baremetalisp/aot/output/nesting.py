"""Stage 7: fewer temporaries, so that the C is easier to read."""

from collections import Counter

from baremetalisp.aot import ir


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
