"""Functions as the compiler sees them: a checked body, and the facts that decide whether to inline it."""

from __future__ import annotations

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import Routine
from baremetalisp.secure.lang.check.module import Module, Role
from baremetalisp.secure.lang.check.tree import (
    Call,
    Expr,
    Global,
    If,
    Lambda,
    Let,
    Local,
    Match,
    Variable,
    children,
)


class Blueprint:
    """A function's checked tree, with its size and whether it loops, which decide on inlining."""

    def __init__(self, parameters: list[Variable], captures: list[Variable], body: Expr) -> None:
        self.parameters = parameters
        self.captures = captures
        self.body = body
        self.is_pure = True
        self.is_lambda = False
        self.is_in_request = False
        # The lambdas directly in its body, and the nodes of that body outside them.
        self.lambdas: dict[Lambda, Function] = {}
        self.size: i64 = 0
        # It loops if it calls itself in tail position, and recurses if it names itself in any other way.
        self.loops = False
        self.recurses = False
        # For each parameter, whether a turn of the loop may change it.
        self.varies = [False] * len(parameters)


class Function(Routine):
    """A routine, with the blueprint to compile or inline it from. That is dropped to save memory."""

    __slots__ = ("blueprint", "is_wanted")

    def __init__(self, serial: i64, captures: i64) -> None:
        super().__init__(serial, captures)
        self.blueprint: Blueprint | None = None
        # Some code calls it, or makes it as a value.
        self.is_wanted = False


class FunctionScan:
    """Walks one top-level function and its lambdas, and fills in their blueprints."""

    def __init__(self, module: Module, outermost: Function) -> None:
        self.module = module
        self.outermost = outermost
        # The function and its lambdas, each before those inside it.
        self.functions: list[Function] = []
        self.size: i64 = 0
        self.recurses = False

    def add(self, function: Function, blueprint: Blueprint) -> None:
        self.functions.append(function)
        function.blueprint = blueprint
        blueprint.is_lambda = function is not self.outermost
        blueprint.is_in_request = self.module.role == Role.REQUEST
        self.visit(blueprint.body, blueprint, not blueprint.is_lambda)
        self.size += blueprint.size
        blueprint.recurses = self.recurses and not blueprint.is_lambda

    def visit(self, expr: Expr, function: Blueprint, is_tail: bool) -> None:
        """Count an expression's nodes, and note its lambdas and the function's calls of itself.

        Do not change the order of the visits. It numbers the lambdas, and so decides how `<` orders them.
        """
        function.size += 1
        if isinstance(expr, Lambda):
            inner = Function(self.module.next_serial(), len(expr.captures))
            function.lambdas[expr] = inner
            function.size += len(expr.captures)
            self.add(inner, Blueprint(expr.parameters, expr.captures, expr.body))
        elif isinstance(expr, (If, Match)):
            parts = children(expr)
            for index in range(1, len(parts)):
                self.visit(parts[index], function, is_tail)
            self.visit(parts[0], function, False)
        elif self.is_own_name(expr):
            self.recurses = True
        elif is_tail and isinstance(expr, Call) and self.is_own_name(expr.callee):
            function.loops = True
            for index in range(len(expr.arguments) - 1, -1, -1):
                if not is_variable(expr.arguments[index], function.parameters[index]):
                    function.varies[index] = True
                self.visit(expr.arguments[index], function, False)
        else:
            for part in reversed(children(expr)):
                self.visit(part, function, is_tail and isinstance(expr, Let) and part is expr.body)

    def is_own_name(self, expr: Expr) -> bool:
        return isinstance(expr, Global) and expr.definition.value.shape is self.outermost


def is_variable(expr: Expr, variable: Variable) -> bool:
    return isinstance(expr, Local) and expr.variable is variable
