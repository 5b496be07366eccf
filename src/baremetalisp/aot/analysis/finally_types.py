"""Has mypy give the expressions in a `finally` the types that hold on every way into it.

mypy checks such a block twice, and keeps the types of the second time, which hold only if the `try` ran to
its end. So each function that has one is checked again, with the other ways in coming last.
"""

from collections.abc import Iterator

from mypy import nodes, types
from mypy.build import State
from mypy.checker import DeferredNode

from baremetalisp.aot.analysis.forms import inner_blocks, written_functions


def widened_types(module: State) -> dict[nodes.Expression, types.Type]:
    assert module.tree
    for written in written_functions(module.tree.defs):
        function = written.func if isinstance(written, nodes.Decorator) else written
        places = list(_tries_with_finally(function.body))
        for block, index, statement in places:
            block.body[index] = _ending_with_a_raise(statement)
        if places:
            module.type_checker().check_second_pass([DeferredNode(function, function.info or None)])
        for block, index, statement in places:
            block.body[index] = statement
    return module.type_map()


def _tries_with_finally(block: nodes.Block) -> Iterator[tuple[nodes.Block, int, nodes.TryStmt]]:
    for index, statement in enumerate(block.body):
        if isinstance(statement, nodes.TryStmt) and statement.finally_body:
            yield block, index, statement
        for inner in inner_blocks(statement):
            yield from _tries_with_finally(inner)


def _ending_with_a_raise(whole: nodes.TryStmt) -> nodes.Statement:
    """A choice of the statement itself, for the code after it, or else of one whose `try` always raises."""
    guarded = nodes.TryStmt(whole.body, whole.vars, whole.types, whole.handlers, whole.else_body, None)
    body = nodes.Block([guarded, nodes.RaiseStmt(None, None)])
    raising = nodes.TryStmt(body, [], [], [], None, whole.finally_body)
    unknown = nodes.TempNode(types.AnyType(types.TypeOfAny.special_form))
    return nodes.IfStmt([unknown], [nodes.Block([whole])], nodes.Block([raising]))
