"""Decides the form of each group of functions that call each other, before any of it is written.

A function is *partial* if it may give no value, because fuel runs out, a `let` pattern fails, or it calls
`fail` or `array-at`. It then returns an option. Where a partial function is used as a value, the code around
it is *lifted*: there every function value returns an option, and each higher-order function is replaced by a
lifted twin.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from baremetalisp.secure.lang.check.tree import FAILURE, Call, Definition, Expr, Global, Kind, Lambda, Let
from baremetalisp.secure.lang.check.types import FLOAT, is_io_function, solved
from baremetalisp.tools.coq.blocks import USES_FLOAT, Blocks
from baremetalisp.tools.coq.decisions import outcomes
from baremetalisp.tools.coq.graph import components
from baremetalisp.tools.coq.primitives import COMPARISONS, PARTIAL
from baremetalisp.tools.coq.recursion import decreasing_parameters
from baremetalisp.tools.coq.type_queries import is_higher_order, parts, type_arguments, variables_in
from baremetalisp.tools.trees import references, subexpressions


@dataclass(eq=False)
class Plan:
    functions: list[Definition]
    problem: str = ""
    is_recursive: bool = False
    decreasing: dict[Definition, int] | None = None
    takes_fuel: bool = False
    is_partial: bool = False
    is_lifted: bool = False
    # For each function, the type variables whose values it compares.
    compared: dict[Definition, set[int]] = field(default_factory=dict)

    def expressions(self) -> Iterator[Expr]:
        return (expr for function in self.functions for expr in subexpressions(function.body))


def can_fail(expr: Expr) -> bool:
    return isinstance(expr, Let) and any(FAILURE in outcomes(each.decision) for each in expr.bindings)


def _has_floats(plan: Plan) -> bool:
    pending = [function.type for function in plan.functions] + [expr.type for expr in plan.expressions()]
    # Types share their parts, so each is looked at once.
    seen = set()
    while pending:
        subject = solved(pending.pop())
        if subject is FLOAT:
            return True
        if subject not in seen:
            seen.add(subject)
            pending += parts(subject)
    return False


class Plans:
    def __init__(self, definitions: Iterable[Definition], blocks: Blocks) -> None:
        self._blocks = blocks
        self.of: dict[Definition, Plan] = {}
        functions = [each for each in definitions if each.kind == Kind.DEFINED]
        callees = {each: [one for one in references(each) if one.kind == Kind.DEFINED] for each in functions}
        self.in_order = [self._plan(group) for group in components(callees)]

    def compared(self, definition: Definition) -> list[int]:
        if definition.kind == Kind.PRIMITIVE:
            return list(range(definition.type_parameters)) if definition.name in COMPARISONS else []
        return sorted(self.of[definition].compared[definition]) if definition in self.of else []

    def is_partial(self, definition: Definition) -> bool:
        if definition.kind == Kind.PRIMITIVE:
            return definition.name in PARTIAL
        return definition in self.of and self.of[definition].is_partial

    def _plan(self, group: list[Definition]) -> Plan:
        plan = Plan(group, compared={function: set() for function in group})
        self.of.update(dict.fromkeys(group, plan))
        used = [each for function in group for each in references(function)]
        if any(is_io_function(function.type) for function in group):
            plan.problem = "it is IO"
            return plan
        if impure := next((each for each in used if is_io_function(each.type)), None):
            plan.problem = f"it uses {impure.name}, which is IO"
            return plan
        if _has_floats(plan):
            plan.problem = USES_FLOAT
            return plan
        used_plans = [self.of[each] for each in used if each in self.of]
        plan.is_recursive = plan in used_plans
        plan.decreasing = decreasing_parameters(group, self._blocks) if plan.is_recursive else None
        burns_fuel = plan.is_recursive and plan.decreasing is None
        plan.takes_fuel = burns_fuel or any(each.takes_fuel for each in used_plans)
        plan.is_partial = (
            burns_fuel or any(map(self.is_partial, used)) or any(map(can_fail, plan.expressions()))
        )
        plan.is_lifted = self._has_partial_value(plan) or any(
            self.of[each].is_lifted and is_higher_order(each) for each in used if each in self.of
        )
        self._find_comparisons(plan)
        return plan

    def _has_partial_value(self, plan: Plan) -> bool:
        callees = {expr.callee for expr in plan.expressions() if isinstance(expr, Call)}
        deferred: set[Expr] = set()
        for expr in plan.expressions():
            if isinstance(expr, Lambda) and expr not in deferred:
                deferred.update(subexpressions(expr.body))
            if isinstance(expr, Global) and self.is_partial(expr.definition):
                if expr in deferred or expr not in callees:
                    return True
            elif expr in deferred and can_fail(expr):
                return True
        return False

    def _find_comparisons(self, plan: Plan) -> None:
        uses = [
            (function, expr.definition, type_arguments(expr))
            for function in plan.functions
            for expr in subexpressions(function.body)
            if isinstance(expr, Global) and expr.definition.type_parameters
        ]
        grew = True
        while grew:
            grew = False
            for function, used, arguments in uses:
                for index in self.compared(used):
                    if not self._blocks.can_compare(arguments[index]):
                        plan.problem = "it compares values that may hold functions"
                    added = variables_in(arguments[index]).keys() - plan.compared[function]
                    plan.compared[function] |= added
                    grew = grew or bool(added)
