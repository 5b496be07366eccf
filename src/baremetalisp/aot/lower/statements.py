"""Statements and function bodies."""

from collections.abc import Callable
from functools import partial
from types import FunctionType

from mypy import nodes, types
from mypy.server.subexpr import get_subexpressions

from baremetalisp.aot import ir
from baremetalisp.aot.analysis import forms, promotions
from baremetalisp.aot.analysis.definitions import LITERAL
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import (
    builtins,
    calls,
    containers,
    expressions,
    iterables,
    loops,
    objects,
    patterns,
    targets,
)
from baremetalisp.aot.lower.builder import Builder, LoopExit, TryExit, negate
from baremetalisp.aot.lower.conversions import coerce

_LEFT_OUT = {
    nodes.FuncDef: "nested functions are not part of static Python: move it to the top of the module",
    nodes.ClassDef: "nested classes are not part of static Python: move it to the top of the module",
    nodes.WithStmt: "`with` is not part of static Python: use try and finally",
    nodes.GlobalDecl: "`global` is not part of static Python: keep the value in a field of a module constant",
    nodes.Import: "an import inside a function is not part of static Python: move it to the top",
    nodes.ImportFrom: "an import inside a function is not part of static Python: move it to the top",
}


def lower_function(b: Builder, function: FunctionType) -> None:
    node = b.definitions.function_node(function)
    if node.info:
        b.owner = b.definitions.class_of_info(node.info)
        if b.owner is None:
            raise Unsupported(f"{node.info.name} is not a class at the top of a module: move it there")
    b.variables = {
        argument.variable: local for argument, local in zip(node.arguments, b.parameters, strict=True)
    }
    parts = get_subexpressions(node.body)
    b.rebound = {part.target.node for part in parts if isinstance(part, nodes.AssignmentExpr)}
    for part in parts:
        if isinstance(part, nodes.NameExpr) and expressions.is_global(part):
            b.line = part.line
            forms.check_global_name(part, function, b.owner)
    assert isinstance(node.type, types.CallableType)
    b.declared_result = node.type.ret_type
    if node.is_generator:
        b.yielded = containers.empty(b, ir.LIST)
    lower_block(b, node.body)
    _return(b, None)


def lower_block(b: Builder, block: nodes.Block | None) -> None:
    for statement in block.body if block else []:
        b.line = statement.line
        b.emit(ir.Line(statement.line))
        _lower(b, statement)


def _lower(b: Builder, node: nodes.Statement) -> None:
    match node:
        case nodes.PassStmt() | nodes.ExpressionStmt(expr=nodes.StrExpr() | nodes.EllipsisExpr()):
            pass
        case nodes.ExpressionStmt(expr=nodes.YieldExpr(expr=item)) if b.yielded and item:
            promotions.check_flow(b.checked_type(item), getattr(b.declared_result, "args", [None])[0])
            b.call("rt_list_append", ir.NONE, b.yielded, expressions.lower_as(b, item, ir.OBJECT))
        case nodes.ExpressionStmt(expr=nodes.YieldFromExpr(expr=items)) if b.yielded:
            promotions.check_flow(b.checked_type(items), b.declared_result)
            b.call("rt_list_extend", ir.NONE, b.yielded, iterables.sequence(b, items))
        case nodes.ExpressionStmt():
            expressions.lower(b, node.expr)
        case nodes.AssignmentStmt():
            _assignment(b, node)
        case nodes.OperatorAssignmentStmt():
            targets.augment(b, node)
        case nodes.DelStmt():
            containers.delete(b, node.expr)
        case nodes.IfStmt():
            if not patterns.lower_as_switch(b, node):
                _if(b, node.expr[0], node.body[0], node.else_body)
        case nodes.MatchStmt():
            patterns.lower_match(b, node)
        case nodes.WhileStmt():
            _loop(b, node, lambda done: b.goto_unless(expressions.condition(b, node.expr), done))
        case nodes.ForStmt():
            loops.check_keys_are_kept(b, node)
            advance = loops.iterate(b, node.expr)
            _loop(b, node, lambda done: targets.assign(b, node.index, advance(done)))
        case nodes.BreakStmt() | nodes.ContinueStmt():
            depth, loop = [(i, exit_) for i, exit_ in enumerate(b.exits) if isinstance(exit_, LoopExit)][-1]
            _unwind(b, depth)
            b.emit(ir.Goto(loop.done if isinstance(node, nodes.BreakStmt) else loop.again))
        case nodes.ReturnStmt():
            _return(b, node.expr)
        case nodes.AssertStmt():
            _assert(b, node.expr, node.msg)
        case nodes.RaiseStmt():
            _raise(b, node)
        case nodes.TryStmt():
            _try(b, node)
        case _:
            raise Unsupported(
                _LEFT_OUT.get(
                    type(node), "this is not part of static Python: move it to the top of the module"
                )
            )


def _assignment(b: Builder, node: nodes.AssignmentStmt) -> None:
    if isinstance(node.rvalue, nodes.TempNode):
        return
    value = expressions.lower(b, node.rvalue)
    for target in node.lvalues:
        promotions.check_flow(
            b.checked_type(node.rvalue), promotions.declared(b.definitions.analysis.types, target)
        )
        targets.assign(b, target, value := b.snapshot(value) if len(node.lvalues) > 1 else value)


def _if(b: Builder, test: nodes.Expression, then: nodes.Block, otherwise: nodes.Block | None) -> None:
    if isinstance(test, nodes.OpExpr) and test.op == "and" and not (otherwise and otherwise.body):
        # Nesting lets what the left side found out about types reach the body.
        inner = nodes.IfStmt([test.right], [then], None)
        inner.line = test.right.line
        test, then = test.left, nodes.Block([inner])
        return _if(b, test, then, None)
    condition = expressions.condition(b, test)
    if isinstance(condition, ir.Const):
        return lower_block(b, then if condition.value else otherwise)
    statement = ir.If(condition, [])
    for block, body in ((statement.then, then), (statement.otherwise, otherwise)):
        with b.into(block):
            lower_block(b, body)
    b.emit(statement)


def _loop(b: Builder, node: nodes.WhileStmt | nodes.ForStmt, advance: Callable[[str], None]) -> None:
    exit_ = LoopExit(b.fresh("done"), b.fresh("again"))
    exhausted = b.fresh("exhausted") if node.else_body else exit_.done
    with b.into([]) as body:
        advance(exhausted)
        b.exits.append(exit_)
        lower_block(b, node.body)
        b.exits.pop()
        b.emit(ir.Label(exit_.again))
    b.emit(ir.Loop(body))
    if node.else_body:
        b.emit(ir.Label(exhausted))
        lower_block(b, node.else_body)
    b.emit(ir.Label(exit_.done))


def _unwind(b: Builder, depth: int) -> None:
    """Leave every `try` from that depth inwards, running each `finally`."""
    exits, caught = b.exits, b.caught
    for index in reversed(range(depth, len(exits))):
        if isinstance(exit_ := exits[index], TryExit):
            b.exits, b.caught = exits[:index], list(exit_.caught)
            b.call("rt_leave_try", ir.NONE)
            lower_block(b, exit_.cleanup)
    b.exits, b.caught = exits, caught


def _return(b: Builder, node: nodes.Expression | None) -> None:
    result = b.job.signature.result
    if node:
        promotions.check_flow(b.checked_type(node), b.declared_result)
    if node and b.yielded:
        raise Unsupported("a generator cannot return a value: yield it")
    value = expressions.lower_as(b, node, result) if node else coerce(b, b.yielded or ir.NOTHING, result)
    if any(isinstance(exit_, TryExit) for exit_ in b.exits):
        value = b.snapshot(value)
    _unwind(b, 0)
    b.emit(ir.Return(value))


def _panic(b: Builder, reason: str) -> None:
    b.fail("rt_panic", ir.Const(f"{b.job.module.rpartition('.')[2]}.py:{b.line}: {reason}", LITERAL))


def _assert(b: Builder, test: nodes.Expression, message: nodes.Expression | None) -> None:
    if isinstance(test, nodes.OpExpr) and test.op == "and":
        _assert(b, test.left, message)
        _assert(b, test.right, message)
        return
    condition = expressions.condition(b, test)
    if b.definitions.has_heap and not message:
        b.require(condition, "rt_fail_assertion")
        return
    with b.when(negate(condition)):
        if message and b.definitions.has_heap:
            arguments = calls.Arguments([expressions.narrowed(b, message)], {})
            b.fail("rt_raise", objects.construct(b, AssertionError, arguments))
        else:
            _panic(b, "assertion failed")


def _raise(b: Builder, node: nodes.RaiseStmt) -> None:
    if not b.definitions.has_heap:
        return _panic(b, "exception raised")
    if node.expr is None:
        if not b.caught:
            raise Unsupported("a bare `raise` must be inside `except`: name the exception")
        return b.fail("rt_raise", b.caught[-1])
    named = expressions.named_object(b, node.expr)
    if isinstance(named, type):
        exception = objects.construct(b, named, calls.Arguments([], {}))
    else:
        exception = expressions.lower_as(b, node.expr, b.definitions.class_type(BaseException))
    if node.from_expr:
        expressions.lower(b, node.from_expr)
    b.fail("rt_raise", exception)


def protect(
    b: Builder, body: Callable[[], None], cleanup: nodes.Block | None, handle: Callable[[ir.Value], None]
) -> None:
    """Emit `body`, and `handle` for whatever it raises. A jump out of the body first runs `cleanup`."""
    statement = ir.Try([], [])
    with b.into(statement.body):
        b.exits.append(TryExit(cleanup, list(b.caught)))
        body()
        b.exits.pop()
        b.call("rt_leave_try", ir.NONE)
    with b.into(statement.handler):
        handle(b.call("rt_catch", b.definitions.class_type(BaseException)))
    b.emit(statement)


def _try(b: Builder, node: nodes.TryStmt) -> None:
    b.need_heap("`try`")
    if node.is_star:
        raise Unsupported("`except*` is not part of static Python: use except")
    body = partial(_try_except, b, node) if node.handlers else partial(lower_block, b, node.body)
    if not node.finally_body:
        return body()

    def clean_up_and_raise(exception: ir.Value) -> None:
        b.caught.append(exception)
        lower_block(b, node.finally_body)
        b.fail("rt_raise", b.caught.pop())

    protect(b, body, node.finally_body, clean_up_and_raise)
    lower_block(b, node.finally_body)


def _try_except(b: Builder, node: nodes.TryStmt) -> None:
    handled = b.fresh("handled")

    def handle(exception: ir.Value) -> None:
        b.caught.append(exception)
        for caught, name, body in zip(node.types, node.vars, node.handlers, strict=True):
            with b.when(
                builtins.is_any_instance(b, exception, builtins.tested_types(b, caught))
                if caught
                else ir.TRUE
            ):
                if name:
                    _bind_exception(b, name, exception, caught)
                lower_block(b, body)
                b.emit(ir.Goto(handled))
        b.fail("rt_raise", b.caught.pop())

    protect(b, partial(lower_block, b, node.body), None, handle)
    lower_block(b, node.else_body)
    b.emit(ir.Label(handled))


def _bind_exception(
    b: Builder, name: nodes.NameExpr, exception: ir.Value, caught: nodes.Expression | None
) -> None:
    """Handlers share one name in mypy's tree, though each gives it a type of its own."""
    assert isinstance(name.node, nodes.Var) and caught
    tested = builtins.tested_types(b, caught)
    local = b.variables[name.node] = b.variable(name.name, tested[0] if len(tested) == 1 else exception.type)
    b.emit(ir.Assign(local, coerce(b, exception, local.type)))
