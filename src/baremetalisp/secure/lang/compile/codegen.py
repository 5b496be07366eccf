"""Checked trees to instructions, inlining calls on the way.

The generator follows a function as the VM will, with a `Known` in the place of each value, and emits an
instruction for whatever it cannot do at once. So all that can fail or has an effect stays in its order.
Registers from `top` on are free, and an expression writes no others.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang import bytecode
from baremetalisp.secure.lang.bytecode import NO_REGISTER, Instruction
from baremetalisp.secure.lang.check.tree import (
    Call,
    Definition,
    Expr,
    Global,
    If,
    Kind,
    Lambda,
    Let,
    ListOf,
    Literal,
    Local,
    Match,
    Selection,
    TupleOf,
)
from baremetalisp.secure.lang.compile.assembler import (
    FIELDS_PER_FUEL,
    NEXT,
    NOWHERE,
    TARGET,
    Assembler,
    Edge,
    Workload,
)
from baremetalisp.secure.lang.compile.frames import Frame, Goal, Loop, Outcome, is_worth_inlining
from baremetalisp.secure.lang.compile.functions import Blueprint, Function
from baremetalisp.secure.lang.compile.known import (
    GAP,
    Constant,
    Held,
    Known,
    Unmade,
    bare_outline,
    collect_gap_values,
    common_outline,
    is_same_outline,
    top_of,
    with_registers,
)
from baremetalisp.secure.lang.compile.matches import Dispatcher
from baremetalisp.secure.lang.compile.primitives import (
    COMPARISONS,
    OPERATIONS,
    can_be_skipped,
    emit_comparison,
    emit_operation,
    is_counter,
)
from baremetalisp.secure.lang.values import CONS, FALSE, NIL, SOME, TRUE, UNIT, Shape

# A record of more parts is made at once, since it would be made afresh for each use.
LARGEST_UNMADE: Final = 96
# With the largest inlined function, this keeps the compiler's own stack within what the source may need.
DEEPEST_INLINING: Final = 100

YES: Final = Constant(TRUE)
NO: Final = Constant(FALSE)
EMPTY_LIST: Final = Constant(NIL)


def blueprint_of(shape: Shape) -> Blueprint | None:
    """Return a function's blueprint, or None if it has been dropped or the shape is not a function's."""
    return shape.blueprint if isinstance(shape, Function) else None


class Fork:
    """The edges on which a condition holds, and those on which it does not."""

    def __init__(self) -> None:
        self.yes: list[Edge] = []
        self.no: list[Edge] = []


class Generator:
    """Emits one routine into `code`.

    If it `optimises`, it inlines calls, and puts off making a record until something needs it whole. The
    records of the expressions in `made_at_once` are never put off.
    """

    def __init__(self, workload: Workload, optimises: bool, made_at_once: set[Expr]) -> None:
        self.made_at_once = made_at_once
        self.workload = workload
        self.optimises = optimises
        self.code = Assembler(workload)
        self.depth: i64 = 0

    def routine(self, function: Blueprint, shape: Shape) -> None:
        """Emit a function.

        Its frame starts with the arguments. The function value comes next, and is unpacked in place into the
        variables that it captured.
        """
        frame = Frame(function, None, Goal(True), NOWHERE)
        body = function.body
        count = len(function.parameters)
        for index, variable in enumerate(function.parameters + function.captures):
            frame.variables[variable] = Held(index)
        top = count + len(function.captures)
        self.code.reserve(top + 1)
        self.code.at = frame.place_of(body)
        if top > count:
            unpack = self.code.step(bytecode.UNPACK, count, count)
            unpack.shape = shape
            unpack.cost += shape.arity // FIELDS_PER_FUEL
        if function.loops:
            frame.loop = Loop(self.code.label(), 0, [GAP] * count)
        self.flow(body, frame, frame.goal, top)

    def top_level(self, function: Blueprint) -> None:
        """Emit one of a request's expressions, which ends in HALT."""
        body = function.body
        result = self.value(body, Frame(function, None, Goal(True), NOWHERE), 0)
        self.code.at = body
        self.code.exit(bytecode.HALT, self.code.operand(result, result.top))

    # Expressions

    def flow(self, expr: Expr, frame: Frame, goal: Goal, top: i64) -> None:
        """Emit an expression, and deliver its value at the end of each path through it."""
        self.depth += 1
        if isinstance(expr, Call):
            self.call(expr, frame, goal, top)
        elif isinstance(expr, If):
            fork = self.fork(expr.condition, frame, top)
            self.flow_from(fork.yes, expr.then, frame, goal, top)
            self.flow_from(fork.no, expr.otherwise, frame, goal, top)
        elif isinstance(expr, Let):
            for binding in expr.bindings:
                dispatcher = self.select(binding, frame, top)
                self.code.edges = dispatcher.arms[0]
                top = dispatcher.top
                if len(self.code.edges) == 0:
                    break
            self.flow_from(self.code.edges, expr.body, frame, goal, top)
        elif isinstance(expr, Match):
            dispatcher = self.select(expr.selection, frame, top)
            for index, body in enumerate(expr.bodies):
                self.flow_from(dispatcher.arms[index], body, frame, goal, dispatcher.top)
        else:
            self.code.at = frame.place_of(expr)
            self.deliver(self.value(expr, frame, top), goal, top)
        self.depth -= 1

    def flow_from(self, edges: list[Edge], expr: Expr, frame: Frame, goal: Goal, top: i64) -> None:
        """Emit an expression where `edges` lead. With no edges it is dead code, and is skipped."""
        if len(edges) > 0:
            self.code.edges = edges
            self.flow(expr, frame, goal, top)

    def deliver(self, value: Known, goal: Goal, top: i64) -> None:
        """End the current path with a value: return it, or add it to the goal's outcomes."""
        code = self.code
        if len(code.edges) == 0:
            return
        if not goal.returns:
            goal.outcomes.append(Outcome(code.edges, value))
            code.edges = []
            return
        constant = code.constant_of(value)
        if constant is None:
            code.exit(bytecode.RETURN, code.operand(value, max(top, value.top)))
        else:
            code.exit(bytecode.RETURN_K, NO_REGISTER).value = constant

    def value(self, expr: Expr, frame: Frame, top: i64) -> Known:
        """Emit an expression, join its paths, and return what is known of its value."""
        match expr:
            case Local():
                return frame.variables[expr.variable]
            case Literal():
                return Constant(expr.value)
            case Global():
                named = expr.definition.value
                return Unmade(named.shape, []) if isinstance(named.shape, Function) else Constant(named)
            case Lambda():
                captured = [frame.variables[variable] for variable in expr.captures]
                return self.record(frame.function.lambdas[expr], captured, None, top)
            case TupleOf():
                if len(expr.items) == 0:
                    return Constant(UNIT)
                return self.record(
                    Shape("", 0, len(expr.items)), self.values(expr.items, frame, top, 1), expr, top
                )
            case ListOf():
                return self.list_of(self.values(expr.items, frame, top, 0), top)
        goal = Goal(False)
        self.flow(expr, frame, goal, top)
        return self.join(goal.outcomes, top)

    def values(self, exprs: list[Expr], frame: Frame, first: i64, spacing: i64) -> list[Known]:
        """Emit expressions in order, and return their values.

        With a `spacing` of 1, the nth is computed in register `first + n` if possible, which saves moves
        where a call needs them in a row.
        """
        values: list[Known] = []
        top = first
        for index, expr in enumerate(exprs):
            values.append(self.value(expr, frame, max(top, first + index * spacing)))
            top = max(top, values[-1].top)
        return values

    def join(self, outcomes: list[Outcome], top: i64) -> Known:
        """Merge several paths into one, moving the parts in which their values differ into registers."""
        if len(outcomes) == 0:
            self.code.edges = []
            self.code.reserve(top + 1)
            return Held(top)
        outline = outcomes[0].value
        if len(outcomes) == 1:
            self.code.edges = outcomes[0].edges
            return outline
        for outcome in outcomes:
            self.workload.steps -= outline.size
            outline = common_outline(outline, outcome.value, top)
        edges: list[Edge] = []
        for outcome in outcomes:
            self.code.edges = outcome.edges
            self.fill_gaps([outline], [outcome.value], top, top)
            edges.extend(self.code.edges)
        self.code.edges = edges
        return with_registers(outline, top, [])

    def fill_gaps(self, outlines: list[Known], values: list[Known], first: i64, top: i64) -> None:
        """Put the parts of `values` that their outlines leave open into the registers from `first` on."""
        gap_values: list[Known] = []
        for index, outline in enumerate(outlines):
            collect_gap_values(outline, values[index], gap_values)
        self.code.fill_row(first, gap_values, top)

    def fork(self, condition: Expr, frame: Frame, top: i64) -> Fork:
        """Emit a condition as branches, without making a Bool where that can be avoided."""
        goal = Goal(False)
        self.flow(condition, frame, goal, top)
        fork = Fork()
        for outcome in goal.outcomes:
            known = outcome.value
            if isinstance(known, Constant):
                (fork.yes if known.value is TRUE else fork.no).extend(outcome.edges)
            else:
                self.code.edges = outcome.edges
                test = self.code.exit(bytecode.IF_SAME, self.code.operand(known, top))
                test.value = TRUE
                fork.yes.append(Edge(test, TARGET))
                fork.no.append(Edge(test, NEXT))
        return fork

    def deliver_on(self, edges: list[Edge], value: Known, goal: Goal, top: i64) -> None:
        self.code.edges = edges
        self.deliver(value, goal, top)

    def select(self, selection: Selection, frame: Frame, top: i64) -> Dispatcher:
        """Emit the subject and tests of a `match` or `let`. A subject written as a tuple is not made."""
        written = selection.subject
        subject: Known
        if isinstance(written, TupleOf) and len(selection.root.variables) == 0:
            subject = Unmade(Shape("", 0, len(written.items)), self.values(written.items, frame, top, 0))
        else:
            subject = self.value(written, frame, top)
        self.code.at = frame.place_of(selection.patterns[0])
        dispatcher = Dispatcher(self.code, frame.variables, top)
        dispatcher.select(selection, subject)
        return dispatcher

    def record(self, shape: Shape, fields: list[Known], origin: Expr | None, top: i64) -> Known:
        """Return a record that is not made yet, or make it now if it may not be put off."""
        record = Unmade(shape, fields)
        if (
            not self.optimises
            or record.size > LARGEST_UNMADE
            or (origin is not None and origin in self.made_at_once)
        ):
            return self.code.make_now(record, top)
        record.origin = origin
        record.fresh_from = len(self.code.instructions)
        return record

    def list_of(self, items: list[Known], top: i64) -> Known:
        spare = top_of(items, top)
        rest: Known = EMPTY_LIST
        for index in range(len(items) - 1, -1, -1):
            rest = self.code.make_now(Unmade(CONS, [items[index], rest]), top if index == 0 else spare)
        return rest

    # Calls

    def call(self, call: Call, frame: Frame, goal: Goal, top: i64) -> None:
        named = call.callee.definition if isinstance(call.callee, Global) else None
        if named is not None and named.kind != Kind.DEFINED:
            self.call_built_in(named, call, frame, goal, top)
            return
        if named is not None and blueprint_of(named.value.shape) is frame.function and goal is frame.goal:
            self.repeat_loop(call, frame, top)
            return
        callee = self.value(call.callee, frame, top)
        first = max(top, callee.top)
        arguments = self.values(call.arguments, frame, first, 1)
        site = frame.site_of(call, goal)
        self.code.at = site
        if isinstance(callee, Unmade):
            function = blueprint_of(callee.shape)
            if (
                function is not None
                and self.may_inline()
                and is_worth_inlining(function, arguments)
                and not frame.would_recurse(function)
            ):
                inner = Frame(function, frame, goal, site)
                for index, variable in enumerate(function.captures):
                    inner.variables[variable] = callee.fields[index]
                self.inline(inner, arguments, top_of(arguments, first))
                return
        self.invoke(callee, arguments, goal, top)

    def may_inline(self) -> bool:
        return self.optimises and self.workload.steps > 0 and self.depth < DEEPEST_INLINING

    def invoke(self, callee: Known, arguments: list[Known], goal: Goal, top: i64) -> None:
        """Emit a call that is not inlined. It is a tail call if the goal is to return."""
        code = self.code
        count = len(arguments)
        first = 0 if goal.returns else top
        op: i64 = bytecode.TAIL_CALL_VALUE if goal.returns else bytecode.CALL_VALUE
        register: i64 = first + count
        if isinstance(callee, Unmade) and len(callee.fields) == 0:
            op = bytecode.TAIL_CALL if goal.returns else bytecode.CALL
            register = NO_REGISTER
        elif isinstance(callee, Held) and not first <= callee.register < first + count:
            register = callee.register
        else:
            arguments.append(callee)
        code.fill_row(first, arguments, max(top, callee.top))
        invoke = code.exit(op, register, count) if goal.returns else code.step(op, first, register, count)
        if isinstance(callee, Unmade):
            invoke.shape = callee.shape
            code.want_if_function(callee.shape)
        if not goal.returns:
            invoke.d = top
            self.deliver(Held(top), goal, top)

    def inline(self, frame: Frame, arguments: list[Known], top: i64) -> None:
        """Emit a function's body in place of a call of it.

        A loop is first compiled on the guess that each turn passes records of the same shapes as the first
        arguments. If one does not, the code is discarded and compiled again with looser outlines.
        """
        function = frame.function
        body = function.body
        outlines = [
            bare_outline(each) if function.varies[index] else each for index, each in enumerate(arguments)
        ]
        start = self.code.label()
        delivered = len(frame.goal.outcomes)
        while True:
            self.workload.steps -= function.size
            registers: list[i64] = []
            for index, variable in enumerate(function.parameters):
                outline = outlines[index]
                frame.variables[variable] = (
                    with_registers(outline, top, registers) if function.varies[index] else outline
                )
            if not function.loops:
                self.flow(body, frame, frame.goal, top)
                return
            self.code.at = frame.site
            self.fill_gaps(outlines, arguments, top, top)
            loop = Loop(self.code.label(), top, outlines)
            frame.loop = loop
            outer_head = self.code.loop_head
            self.code.loop_head = loop.head.index
            self.flow(body, frame, frame.goal, top + len(registers))
            self.code.loop_head = outer_head
            if not loop.must_recompile:
                return
            self.code.go_back_to(start)
            del frame.goal.outcomes[delivered:]
            if not self.may_inline():
                outlines = [GAP if function.varies[index] else each for index, each in enumerate(outlines)]

    def repeat_loop(self, call: Call, frame: Frame, top: i64) -> None:
        """Emit a function's tail call of itself: set the parameters, and jump to the loop's head."""
        function = frame.function
        loop = frame.loop
        assert loop is not None
        arguments = [GAP] * len(call.arguments)
        # A counter is stepped last, when nothing needs its old value, so that it can be stepped in place.
        for is_late in (False, True):
            for index, argument in enumerate(call.arguments):
                if (function.is_pure and is_counter(argument, function.parameters[index])) == is_late:
                    arguments[index] = self.value(argument, frame, top)
                    top = max(top, arguments[index].top)
        for index, outline in enumerate(loop.outlines):
            if function.varies[index]:
                self.workload.steps -= outline.size
                loop.outlines[index] = bare_outline(common_outline(outline, arguments[index], 0))
                loop.must_recompile = loop.must_recompile or not is_same_outline(
                    loop.outlines[index], outline
                )
        self.code.at = frame.place_of(call)
        self.fill_gaps(loop.outlines, arguments, loop.first, top)
        self.code.jump(loop.head)

    def call_built_in(self, named: Definition, call: Call, frame: Frame, goal: Goal, top: i64) -> None:
        code = self.code
        if named.kind == Kind.PRIMITIVE and named.name not in OPERATIONS and named.name not in COMPARISONS:
            self.connective(named.name, call, frame, goal, top)
            return
        in_row = named.kind == Kind.NATIVE or len(call.arguments) > 3
        arguments = self.values(call.arguments, frame, top, 1 if in_row else 0)
        code.at = frame.place_of(call)
        result: Known = Held(top)
        if named.kind == Kind.CONSTRUCTOR:
            # Data that may hold its own kind is made at once, so that what is shared stays shared.
            is_flat = named.shape is SOME or len(named.family) == 1
            shape = named.shape
            result = (
                self.record(shape, arguments, call, top)
                if is_flat
                else code.make_now(Unmade(shape, arguments), top)
            )
        elif named.kind == Kind.NATIVE:
            code.fill_row(top, arguments, top)
            code.step(bytecode.NATIVE, top, top, len(arguments)).d = named.native
            if named.shape is SOME:
                result = self.record(SOME, [result], call, top)
        elif named.name in COMPARISONS:
            self.deliver_test(
                emit_comparison(code, named.name, arguments, top), COMPARISONS[named.name].negated, goal, top
            )
            return
        elif emit_operation(code, OPERATIONS[named.name], arguments, top).op == bytecode.FAIL:
            code.exit(bytecode.NO_MATCH, NO_REGISTER)
        self.deliver(result, goal, top)

    def deliver_test(self, test: Instruction, negated: bool, goal: Goal, top: i64) -> None:
        self.deliver_on([Edge(test, TARGET)], NO if negated else YES, goal, top)
        self.deliver_on([Edge(test, NEXT)], YES if negated else NO, goal, top)

    def connective(self, name: str, call: Call, frame: Frame, goal: Goal, top: i64) -> None:
        """Emit `not`, `and` or `or`.

        `and` and `or` evaluate both arguments. The second is skipped only if it cannot fail or have an
        effect.
        """
        is_and = name == "and"
        if name == "not":
            fork = self.fork(call.arguments[0], frame, top)
            self.deliver_on(fork.yes, NO, goal, top)
            self.deliver_on(fork.no, YES, goal, top)
            return
        if can_be_skipped(call.arguments[1]):
            fork = self.fork(call.arguments[0], frame, top)
            self.flow_from(fork.yes if is_and else fork.no, call.arguments[1], frame, goal, top)
        else:
            first = self.value(call.arguments[0], frame, top)
            fork = self.fork(call.arguments[1], frame, max(top, first.top))
            self.deliver_on(fork.yes if is_and else fork.no, first, goal, top)
        self.deliver_on(fork.no if is_and else fork.yes, NO if is_and else YES, goal, top)
