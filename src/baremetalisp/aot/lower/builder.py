"""What lowering has found to be needed so far, and the means to write one function."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import FunctionType

from mypy import nodes, types

from baremetalisp.aot import ir
from baremetalisp.aot.analysis.definitions import Definitions, Signature, is_primitive
from baremetalisp.aot.analysis.layout import Layout
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.output import runtime_names


@dataclass
class Job:
    """A function to lower. An `open` one depends on what else is reached, and is redone as that grows."""

    signature: Signature
    lower: Callable[[Builder], None]
    module: str
    line: int
    open: bool = False


@dataclass
class Reach:
    """Dicts serve as sets that keep their order, so that builds are reproducible."""

    definitions: Definitions
    layout: Layout
    jobs: dict[str, Job] = field(default_factory=dict)
    primitives: dict[FunctionType, Signature] = field(default_factory=dict)
    instantiated: dict[type, None] = field(default_factory=dict)
    function_values: dict[FunctionType, None] = field(default_factory=dict)
    compared: dict[type, None] = field(default_factory=dict)

    def size(self) -> int:
        parts = (self.jobs, self.instantiated, self.function_values, self.compared, self.layout.fields)
        return sum(len(part) for part in parts)


@dataclass
class LoopExit:
    done: str
    again: str


@dataclass
class TryExit:
    cleanup: nodes.Block | None
    caught: list[ir.Value]  # the exceptions that were being handled when the `try` began


class Builder:
    def __init__(self, reach: Reach, job: Job, widened: set[nodes.Var]) -> None:
        self.reach = reach
        self.definitions = reach.definitions
        self.job = job
        self.line = job.line
        self.block: ir.Block = []
        self.variables: dict[nodes.Var, ir.Local] = {}
        self.widened = widened  # integer variables that an earlier attempt gave too narrow a type
        self.rebound: set[nodes.SymbolNode | None] = set()  # the targets of `:=`
        self.exits: list[LoopExit | TryExit] = []
        self.caught: list[ir.Value] = []
        self.owner: type | None = None
        self.declared_result: types.Type | None = None
        self.yielded: ir.Value | None = None  # the list that a generator fills
        self._counts: dict[str, int] = {}
        self.parameters = [self.variable(p.name, p.type) for p in job.signature.parameters]

    def fresh(self, stem: str) -> str:
        self._counts[stem] = self._counts.get(stem, 0) + 1
        return f"{stem}{self._counts[stem]}"

    def variable(self, name: str, type_: ir.Type, bits: int | None = None) -> ir.Local:
        stem = name if name.isascii() else "name"
        serial = self.fresh(f"{stem}:").partition(":")[2]
        return ir.Local(f"v{'' if serial == '1' else serial}_{stem}", type_, bits)

    def checked_type(self, expression: nodes.Expression) -> types.Type | None:
        """mypy's type, which code that it took for unreachable does not have."""
        return self.definitions.analysis.types.get(expression)

    def emit(self, statement: ir.Statement) -> None:
        self.block.append(statement)

    def temporary(self, value: ir.Value) -> ir.Local:
        local = ir.Local(self.fresh("t"), value.type, value.bits, temporary=True)
        self.emit(ir.Assign(local, value))
        return local

    def snapshot(self, value: ir.Value) -> ir.Value:
        """The value as it is now, whatever is assigned later."""
        if isinstance(value, ir.Pack):
            return ir.Pack(tuple(map(self.snapshot, value.operands)), value.type)
        if isinstance(value, ir.Const) or (isinstance(value, ir.Local) and value.temporary):
            return value
        return self.temporary(value)

    def call(self, function: str, result: ir.Type, *operands: ir.Value, bits: int | None = None) -> ir.Value:
        if function.startswith("rt_") and function not in runtime_names.WITHOUT_HEAP:
            self.need_heap(f"this operation ({function})")
        call = ir.Call(function, operands, result, bits)
        if result != ir.NONE:
            return self.temporary(call)
        self.emit(ir.Do(call))
        return ir.NOTHING

    def need_heap(self, what: str) -> None:
        if not self.definitions.has_heap:
            raise Unsupported(
                f"{what} needs the heap, which this profile does not have: use module constants"
            )

    def fail(self, function: str, *operands: ir.Value) -> None:
        self.emit(ir.Do(ir.Call(function, operands, ir.NONE), returns=False))

    def require(self, condition: ir.Value, failure: str) -> None:
        self.emit(ir.Require(condition, failure))

    @contextmanager
    def into(self, block: ir.Block) -> Iterator[ir.Block]:
        outer, self.block = self.block, block
        try:
            yield block
        finally:
            self.block = outer

    @contextmanager
    def when(self, condition: ir.Value) -> Iterator[None]:
        statement = ir.If(condition, [])
        self.emit(statement)
        with self.into(statement.then):
            yield

    def goto_unless(self, condition: ir.Value, label: str) -> None:
        self.emit(ir.If(negate(condition), [ir.Goto(label)]))

    def choose(
        self, condition: ir.Value, then: Callable[[], ir.Value], otherwise: Callable[[], ir.Value]
    ) -> ir.Value:
        """The value of one of two branches, which give the same type."""
        if isinstance(condition, ir.Const):
            return then() if condition.value else otherwise()
        with self.into([]) as first_block:
            first = then()
        with self.into([]) as second_block:
            second = otherwise()
        result = self.variable("chosen", first.type, widest(first, second))
        self.emit(
            ir.If(
                condition,
                [*first_block, ir.Assign(result, first)],
                [*second_block, ir.Assign(result, second)],
            )
        )
        return result

    def both(self, left: ir.Value, right: Callable[[], ir.Value]) -> ir.Value:
        return self._short_circuit(left, right, ir.AND)

    def either(self, left: ir.Value, right: Callable[[], ir.Value]) -> ir.Value:
        return self._short_circuit(left, right, ir.OR)

    def _short_circuit(self, left: ir.Value, right: Callable[[], ir.Value], template: str) -> ir.Value:
        deciding = template == ir.OR
        if isinstance(left, ir.Const):
            return left if left.value is deciding else right()
        with self.into([]) as block:
            second = right()
        if not block:
            return ir.Op(template, (left, second), ir.BOOL)
        result = self.variable("holds", ir.BOOL)
        block.append(ir.Assign(result, second))
        self.emit(
            ir.If(negate(left) if deciding else left, block, [ir.Assign(result, ir.Const(deciding, ir.BOOL))])
        )
        return result

    def schedule(
        self, signature: Signature, lower: Callable[[Builder], None], open: bool = False
    ) -> Signature:
        """Ask for a function that the compiler writes. Its errors are reported where it is first needed."""
        self.reach.jobs.setdefault(signature.name, Job(signature, lower, self.job.module, self.line, open))
        return signature

    def reach_function(self, function: FunctionType, lower: Callable[[Builder], None]) -> Signature:
        signature = self.definitions.signature(function)
        if is_primitive(function):
            self.reach.primitives[function] = signature
        elif signature.name not in self.reach.jobs:
            line = self.definitions.function_node(function).line
            self.reach.jobs[signature.name] = Job(signature, lower, function.__globals__["__name__"], line)
        return signature


def negate(condition: ir.Value) -> ir.Value:
    if isinstance(condition, ir.Const):
        return ir.Const(not condition.value, ir.BOOL)
    if isinstance(condition, ir.Op) and condition.template == ir.NOT:
        return condition.operands[0]
    return ir.Op(ir.NOT, (condition,), ir.BOOL)


def infix(
    left: ir.Value, operator: str, right: ir.Value, result: ir.Type = ir.BOOL, bits: int | None = None
) -> ir.Value:
    return ir.Op(f"({{0}} {operator} {{1}})", (left, right), result, bits)


def number(value: int) -> ir.Const:
    return ir.Const(value, ir.I64)


def symbol(name: str) -> ir.Value:
    """A constant of the C code."""
    return ir.Op(name, (), ir.I64)


def widest(*values: ir.Value) -> int | None:
    bits = [value.bits for value in values if value.bits is not None]
    return max(bits) if len(bits) == len(values) else None
