"""Stage 6: what the C compiler will not do for the loop of an interpreter."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from baremetalisp.aot import ir
from baremetalisp.aot.output.safety import callees

_FEWEST_THREADED_ARMS = 8
_LARGEST_THREADED_KEY = 1023
_MOST_REPEATED_STATEMENTS = 12
_MOST_INLINED_STATEMENTS = 80
_SPEED_HINT = "prim_hints_compile_for_speed"
_INDEXING = ("rt_list_get", "rt_list_set")
_LIST_ACCESSES = (*_INDEXING, "rt_list_length", "rt_list_at", "rt_list_slice")


def is_interpreter(function: ir.Function) -> bool:
    """Whether it has a loop around a large switch."""
    loops = (statement for statement in ir.walk(function.body) if isinstance(statement, ir.Loop))
    return any(_switch_in(loop) for loop in loops)


def _switch_in(loop: ir.Loop) -> ir.Switch | None:
    switches = (statement for statement in loop.body if isinstance(statement, ir.Switch))
    return next((switch for switch in switches if len(switch.arms) >= _FEWEST_THREADED_ARMS), None)


def find_resizers(functions: list[ir.Function]) -> set[str]:
    """The functions that may change the length of a list, or move its items."""
    calls = {function.name: callees(function) for function in functions}
    resizers = {
        value.function
        for function in functions
        for value in ir.values_in(function.body)
        if isinstance(value, ir.Call) and value.function not in calls and _may_resize(value)
    }
    while found := {
        name for name, called in calls.items() if name not in resizers and resizers & set(called)
    }:
        resizers |= found
    return resizers


def _may_resize(call: ir.Call) -> bool:
    return call.function not in _LIST_ACCESSES and any(operand.type == ir.LIST for operand in call.operands)


@dataclass(frozen=True)
class _Window:
    items: ir.Local
    base: ir.Local

    def operands(self) -> tuple[ir.Value, ...]:
        return self.items, self.base, self.start, self.room

    @cached_property
    def start(self) -> ir.Local:
        return ir.Local(f"start_{self.items.name}_{self.base.name}", ir.I64)

    @cached_property
    def room(self) -> ir.Local:
        return ir.Local(f"room_{self.items.name}_{self.base.name}", ir.I64)

    def refresh(self) -> ir.Block:
        return [
            ir.Assign(self.start, ir.Call("rt_window_start", (self.items, self.base), ir.I64)),
            ir.Assign(self.room, ir.Call("rt_window_room", (self.items, self.base), ir.I64)),
        ]


def _windowed_access(first: ir.Statement, second: ir.Statement) -> _Window | None:
    """The window that `t = base + offset` followed by `items[t]` could go through."""
    match first, second:
        case (
            ir.Assign(index, ir.Call("rt_i64_add", (ir.Local(temporary=False) as base, _))),
            ir.Assign(value=ir.Call(function, operands)) | ir.Do(value=ir.Call(function, operands)),
        ) if function in _INDEXING and operands[1] is index and isinstance(items := operands[0], ir.Local):
            return _Window(items, base)
    return None


def open_windows(function: ir.Function, resizers: set[str]) -> None:
    """Make the commonest `items[base + offset]` one comparison and one load, as befits a register file."""
    statements = list(ir.walk(function.body))
    opening = list(itertools.takewhile(lambda statement: not isinstance(statement, ir.Loop), function.body))
    if any(isinstance(s, ir.Try) for s in statements) or any(
        isinstance(s, ir.Goto) for s in ir.walk(opening)
    ):
        return
    rest = function.body[len(opening) :]
    blocks = [rest, *(block for statement in ir.walk(rest) for block in ir.blocks_of(statement))]
    # The list must exist once the opening has run, and be the same one from then on.
    stable = {*function.parameters, *(s.target for s in opening if isinstance(s, ir.Assign))}
    stable -= set(ir.assigned_in(rest))
    found = (_windowed_access(*pair) for block in blocks for pair in itertools.pairwise(block))
    counts = Counter(window for window in found if window and window.items in stable)
    if not counts:
        return
    window, uses = counts.most_common(1)[0][0], Counter(ir.values_in(function.body))
    for block in blocks:
        for position in reversed(range(len(block) - 1)):
            first, second = block[position : position + 2]
            if _windowed_access(first, second) == window:
                assert isinstance(first, ir.Assign) and isinstance(first.value, ir.Call)
                assert isinstance(second, ir.Assign | ir.Do) and isinstance(second.value, ir.Call)
                call = second.value
                if uses[first.target] == 1:
                    operands = (*window.operands(), first.value.operands[1], *call.operands[2:])
                    second.value = ir.Call(call.function.replace("list", "window"), operands, call.type)
                    del block[position]

    def keep_fresh(statement: ir.Statement) -> ir.Block:
        if isinstance(statement, ir.Assign | ir.Do):
            resizes = isinstance(statement.value, ir.Call) and statement.value.function in resizers
            if resizes or (isinstance(statement, ir.Assign) and statement.target is window.base):
                return [statement, *window.refresh()]
        return [statement]

    ir.rewrite(rest, keep_fresh)
    function.body[:] = [*opening, *window.refresh(), *rest]


def choose_inlining(functions: list[ir.Function]) -> None:
    """An interpreter and what it calls are compiled for speed, and its small helpers become part of it.

    So is a function that asks for speed.
    """
    by_name = {function.name: function for function in functions}
    for function in functions:
        calls = (value for value in ir.values_in(function.body) if isinstance(value, ir.Call))
        if any(call.function == _SPEED_HINT for call in calls):
            function.priority = ir.Priority.SPEED
    for interpreter in filter(is_interpreter, functions):
        interpreter.priority = ir.Priority.SPEED
        for helper in (by_name[name] for name in callees(interpreter) if name in by_name):
            is_leaf = not by_name.keys() & callees(helper) and not helper.exported
            statements = list(ir.walk(helper.body))
            is_small = len(statements) <= _MOST_INLINED_STATEMENTS and not is_interpreter(helper)
            is_inlined = is_leaf and is_small and not any(isinstance(s, ir.Try) for s in statements)
            helper.priority = ir.Priority.INLINE if is_inlined else ir.Priority.SPEED
        _inline_into_loops(_reached_from(interpreter, by_name))


def _reached_from(start: ir.Function, by_name: dict[str, ir.Function]) -> dict[str, ir.Function]:
    reached, pending = {start.name: start}, [start]
    while pending:
        for name in callees(pending.pop()):
            if name in by_name and name not in reached:
                reached[name] = by_name[name]
                pending.append(by_name[name])
    return reached


def _inline_into_loops(functions: dict[str, ir.Function]) -> None:
    """Inline the tiny functions that these call in loops. One that calls another such could be recursive."""
    loops = [s for function in functions.values() for s in ir.walk(function.body) if isinstance(s, ir.Loop)]
    called = {
        call.function for loop in loops for call in ir.values_in(loop.body) if isinstance(call, ir.Call)
    }
    tiny = {name for name in called & functions.keys() if _is_tiny(functions[name])}
    for name in tiny:
        if tiny.isdisjoint(callees(functions[name])):
            functions[name].priority = ir.Priority.INLINE


def _is_tiny(function: ir.Function) -> bool:
    return not function.exported and _can_repeat(function.body)


def thread_dispatch(function: ir.Function) -> None:
    """Give each arm of a loop around a switch its own jump to the next arm, which the processor predicts
    better than one shared jump."""
    ir.rewrite(function.body, partial(_thread, itertools.count(1)))


def _thread(serials: Iterator[int], loop: ir.Statement) -> ir.Block:
    if not isinstance(loop, ir.Loop) or not (switch := _switch_in(loop)):
        return [loop]
    position = next(index for index, statement in enumerate(loop.body) if statement is switch)
    before, after = loop.body[:position], loop.body[position + 1 :]
    keys = [int(key) for keys, _ in switch.arms for key in keys]
    if not _can_repeat(before) or min(keys) < 0 or max(keys) > _LARGEST_THREADED_KEY:
        return [loop]
    stem = f"arm{next(serials)}_"
    labels = [f"{stem}default"] * (max(keys) + 1)
    for arm_keys, _ in switch.arms:
        for key in arm_keys:
            labels[int(key)] = stem + arm_keys[0]
    dispatch = ir.Scope([*before, ir.Jump(switch.value, labels, f"{stem}default")])
    again = ir.Goto(after[-1].name) if after and isinstance(after[-1], ir.Label) else None
    has_ending = any(not isinstance(statement, ir.Label) for statement in after)
    threaded: ir.Block = [dispatch]
    for name, body in [*((arm_keys[0], body) for arm_keys, body in switch.arms), ("default", switch.default)]:
        _fork(body)
        ir.rewrite(body, lambda statement: [dispatch if statement == again else statement])
        threaded += [ir.Label(stem + name), ir.Scope(body), ir.Goto(f"{stem}end") if has_ending else dispatch]
    return [*threaded, ir.Label(f"{stem}end"), ir.Scope(after), dispatch]


def _fork(block: ir.Block) -> None:
    """Copy what follows an if-else into both branches. Otherwise choosing the next instruction becomes a
    conditional move, for which the processor waits where it would have predicted a branch."""
    for position, statement in enumerate(block):
        rest = block[position + 1 :]
        if isinstance(statement, ir.If) and statement.otherwise and _can_repeat(rest):
            statement.then += rest
            statement.otherwise += rest
            del block[position + 1 :]
            return
        if isinstance(statement, ir.If):
            _fork(statement.then)


def _can_repeat(block: ir.Block) -> bool:
    statements = [statement for statement in ir.walk(block) if not isinstance(statement, ir.Line)]
    is_unique = any(isinstance(statement, ir.Label | ir.Try) for statement in statements)
    return len(statements) <= _MOST_REPEATED_STATEMENTS and not is_unique
