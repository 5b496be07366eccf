"""Stage 4: what is certain at each statement.

One forward pass drops dead code and repeated type checks, and guards reads of variables that may be unset.
"""

from dataclasses import dataclass, field

from baremetalisp.aot import ir


@dataclass(frozen=True)
class Known:
    assigned: frozenset[ir.Local]
    types: frozenset[tuple[ir.Local, ir.Type]] = frozenset()

    def forgetting(self, changed: list[ir.Local]) -> "Known":
        return Known(self.assigned, frozenset(fact for fact in self.types if fact[0] not in changed))

    def assuming(self, condition: ir.Value, holds: bool) -> "Known":
        match condition:
            case ir.IsInstance((operand,), tested) if holds:
                if isinstance(local := ir.without_retyping(operand), ir.Local):
                    return Known(self.assigned, self.types | {(local, tested)})
            case ir.Op(ir.NOT, (inner,)):
                return self.assuming(inner, not holds)
            case ir.Op(template, (left, right)) if template == (ir.AND if holds else ir.OR):
                return self.assuming(left, holds).assuming(right, holds)
        return self

    def implies(self, condition: ir.Value) -> bool:
        if not isinstance(condition, ir.IsInstance):
            return isinstance(condition, ir.Const) and bool(condition.value)
        local = ir.without_retyping(condition.operands[0])
        return any(
            subject is local and ir.is_subtype(type_, condition.tested) for subject, type_ in self.types
        )


def _meet(states: list[Known | None]) -> Known | None:
    """None is the state of a place that cannot be reached."""
    live = [state for state in states if state]
    if not live:
        return None
    return Known(
        frozenset.intersection(*(state.assigned for state in live)),
        frozenset.intersection(*(state.types for state in live)),
    )


@dataclass
class _Pass:
    arrivals: dict[str, list[Known | None]] = field(default_factory=dict)
    flags: dict[ir.Local, ir.Local] = field(default_factory=dict)

    def block(self, block: ir.Block, known: Known | None) -> Known | None:
        pending = list(reversed(block))
        block.clear()
        while pending:
            statement = pending.pop()
            if isinstance(statement, ir.Label):
                if statement.name in self.arrivals:
                    known = _meet([known, *self.arrivals.pop(statement.name)])
                    block.append(statement)
            elif known is None or (isinstance(statement, ir.Require) and known.implies(statement.value)):
                continue
            elif isinstance(statement, ir.If) and isinstance(statement.value, ir.Const):
                pending.extend(reversed(statement.then if statement.value.value else statement.otherwise))
            else:
                known = self._guard_reads(statement, known, block)
                block.append(statement)
                known = self._statement(statement, known)
        return known

    def _guard_reads(self, statement: ir.Statement, known: Known, block: ir.Block) -> Known:
        if isinstance(statement, ir.Evaluating):
            for local, when in _reads(statement.value, ir.TRUE):
                if not local.temporary and local not in known.assigned:
                    flag = self.flags.setdefault(local, ir.Local(f"set_{local.name}", ir.BOOL))
                    check = ir.Require(flag, "rt_fail_unbound")
                    block.append(check if when is ir.TRUE else ir.If(when, [check]))
                    known = Known(known.assigned | {local}, known.types) if when is ir.TRUE else known
        return known

    def _statement(self, statement: ir.Statement, known: Known) -> Known | None:
        match statement:
            case ir.Assign(target) if not target.temporary:
                return Known(known.assigned | {target}, known.forgetting([target]).types)
            case ir.Require(condition):
                return known.assuming(condition, True)
            case ir.If(condition, then, otherwise):
                first = self.block(then, known.assuming(condition, True))
                return _meet([first, self.block(otherwise, known.assuming(condition, False))])
            case ir.Switch():
                return _meet([self.block(block, known) for block in ir.blocks_of(statement)])
            case ir.Loop(body):
                self.block(body, known.forgetting(ir.assigned_in(body)))
                return None
            case ir.Try(body, handler):
                raised = known.forgetting(ir.assigned_in(body))
                return _meet([self.block(body, known), self.block(handler, raised)])
            case ir.Goto(label):
                self.arrivals.setdefault(label, []).append(known)
                return None
            case ir.Return() | ir.Do(returns=False):
                return None
        return known


def _reads(value: ir.Value, when: ir.Value) -> list[tuple[ir.Local, ir.Value]]:
    """Each variable that the expression reads, with the condition under which it does."""
    if isinstance(value, ir.Local | ir.Const):
        return [(value, when)] if isinstance(value, ir.Local) else []
    if isinstance(value, ir.Op) and value.template in (ir.AND, ir.OR):
        left, right = value.operands
        goes_on = left if value.template == ir.AND else ir.Op(ir.NOT, (left,), ir.BOOL)
        return _reads(left, when) + _reads(right, ir.Op(ir.AND, (when, goes_on), ir.BOOL))
    return [read for operand in value.operands for read in _reads(operand, when)]


def analyse(function: ir.Function) -> None:
    state = _Pass()
    state.block(function.body, Known(frozenset(function.parameters)))

    def set_flag(statement: ir.Statement) -> ir.Block:
        if isinstance(statement, ir.Assign) and statement.target in state.flags:
            return [statement, ir.Assign(state.flags[statement.target], ir.TRUE)]
        return [statement]

    if state.flags:
        ir.rewrite(function.body, set_flag)
