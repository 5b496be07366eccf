"""The body of one function as a Coq term.

`known` says that Coq will learn a term's type from the context. Where it will not, and the arguments do not
settle it either, the term is given its type arguments.
"""

from collections.abc import Callable
from typing import Final, NamedTuple

from baremetalisp.secure.lang.check.tree import (
    ByShape,
    Call,
    Definition,
    Destructure,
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
    Variable,
    children,
)
from baremetalisp.secure.lang.check.types import FUNCTION, INT, Type
from baremetalisp.secure.lang.values import Shape
from baremetalisp.tools.coq import terms
from baremetalisp.tools.coq.datatypes import DataTypes, Setting
from baremetalisp.tools.coq.matching import Matcher
from baremetalisp.tools.coq.plans import can_fail
from baremetalisp.tools.coq.primitives import INTEGER_OPERATORS
from baremetalisp.tools.coq.terms import Term, Unexportable, apply
from baremetalisp.tools.coq.type_queries import head_of, is_higher_order, parts, type_arguments, variables_in
from baremetalisp.tools.trees import patterns_of

FUEL: Final = "fuel"


class Callee(NamedTuple):
    """How to call a function or a constructor. `instances` counts its `Comparable` arguments."""

    name: str
    instances: int = 0
    takes_fuel: bool = False
    is_partial: bool = False


class Translator:
    def __init__(self, types: DataTypes, setting: Setting, callee: Callable[[Definition], Callee]) -> None:
        self._types = types
        self._setting = setting
        self._callee = callee
        self._variables: dict[Variable, Term] = {}
        self._partial: dict[Expr, bool] = {}

    def type(self, subject: Type, partial: bool = False) -> Term:
        term = self._types.term(subject, self._setting)
        return apply("option", [term]) if partial else term

    def binders(self, parameters: list[Variable]) -> list[str]:
        """Declare parameters with their types. A function of no parameters takes a unit."""
        names = [self._declare(parameter) for parameter in parameters]
        typed = [
            f"({name} : {self.type(each.type).text})" for name, each in zip(names, parameters, strict=True)
        ]
        return typed or ["(_ : unit)"]

    def name_of(self, variable: Variable) -> str:
        return self._variables[variable].text

    def _declare(self, variable: Variable) -> str:
        name = "_" if variable.name == "_" else self._setting.names.claim_variable(variable.name)
        self._variables[variable] = Term(name)
        return name

    def body(self, expr: Expr, partial: bool, known: bool = True) -> Term:
        """Translate an expression. With `partial`, the term is an option of the expression's type."""
        steps: list[str] = []
        with self._setting.names.scope():
            if isinstance(expr, If):
                condition = self._operand(expr.condition, steps, True)
                branches = [self.body(each, partial, known) for each in (expr.then, expr.otherwise)]
                term = terms.conditional(condition, *branches)
            elif isinstance(expr, Let):
                self._refuse_held_functions(expr)
                term = self._let(expr, 0, partial, known)
            elif isinstance(expr, Match):
                self._refuse_held_functions(expr)
                term = self._select(expr.selection, lambda arm: self.body(expr.bodies[arm], partial, known))
            else:
                term = self._value(expr, steps, known)
                if partial and not self._calls_partial(expr):
                    term = apply("Some", [term])
        return terms.after(steps, term)

    def _is_partial(self, expr: Expr) -> bool:
        if expr not in self._partial:
            inside = [] if isinstance(expr, Lambda) else children(expr)
            self._partial[expr] = (
                self._calls_partial(expr) or can_fail(expr) or any(map(self._is_partial, inside))
            )
        return self._partial[expr]

    def _calls_partial(self, expr: Expr) -> bool:
        if isinstance(expr, Call) and isinstance(expr.callee, Global):
            return self._callee(expr.callee.definition).is_partial
        return isinstance(expr, Call) and self._setting.lifted

    def _operand(self, expr: Expr, steps: list[str], known: bool, name: str = "r") -> Term:
        """The expression's value. One that is partial is first bound by a step, under that name."""
        if _branches(expr) and not self._is_partial(expr):
            return self.body(expr, False, known=False)
        if _branches(expr):
            term = terms.cast(self.body(expr, True), self.type(expr.type, True))
        elif self._calls_partial(expr):
            term = self._value(expr, steps, False)
        else:
            return self._value(expr, steps, known)
        name = self._setting.names.claim_variable(name)
        steps.append(terms.binding_line(f"let? {name}", term))
        return Term(name)

    def _named(self, expr: Expr, steps: list[str], name: str) -> Term:
        """The expression's value as a term that can be repeated."""
        is_bound_by_a_step = self._is_partial(expr) and (_branches(expr) or self._calls_partial(expr))
        if isinstance(expr, Local) or is_bound_by_a_step:
            return self._operand(expr, steps, False, name)
        term = self.body(expr, False) if _branches(expr) else self._value(expr, steps, True)
        name = self._setting.names.claim_variable(name)
        steps.append(terms.binding_line(f"let {name} : {self.type(expr.type).text}", term))
        return Term(name)

    def _let(self, expr: Let, first: int, partial: bool, known: bool) -> Term:
        if first == len(expr.bindings):
            return self.body(expr.body, partial, known)
        return self._select(expr.bindings[first], lambda _: self._let(expr, first + 1, partial, known))

    def _select(self, selection: Selection, arm: Callable[[int], Term]) -> Term:
        matcher = Matcher(selection, arm, self._variables, self._types, self._setting)
        subject, root, decision = selection.subject, selection.root, selection.decision
        steps: list[str] = []
        if isinstance(subject, TupleOf) and isinstance(decision, ByShape):
            # Matching the items themselves lets Coq see recursion on their pieces as structural.
            items = [self._named(item, steps, "item") for item in subject.items]
            matcher.places.update(zip(root.fields, items, strict=True))
            matcher.places[root] = self._types.construct(decision.family[0], items, self._setting.section)
            decision = decision.cases[0]
        elif isinstance(decision, ByShape) and not root.variables:
            matcher.places[root] = self._operand(subject, steps, False)
        else:
            matcher.places[root] = self._named(
                subject, steps, root.variables[0].name if root.variables else "x"
            )
        return terms.after(steps, matcher.decide(decision))

    def _value(self, expr: Expr, steps: list[str], known: bool) -> Term:
        """An expression with no branches. It is an option if it is itself a call of a partial function."""
        if isinstance(expr, Literal):
            return terms.literal(expr.value)
        if isinstance(expr, Local):
            return self._variables[expr.variable]
        if isinstance(expr, Lambda):
            return self._lambda(expr.parameters, expr.body)
        if isinstance(expr, Global):
            return self._global(expr, known)
        if isinstance(expr, TupleOf):
            items = [self._operand(item, steps, known) for item in expr.items]
            return self._types.construct(Shape("", 0, len(items)), items, self._setting.section)
        if isinstance(expr, ListOf):
            if not expr.items and not known:
                return apply("@nil", [self.type(parts(expr.type)[0])])
            return terms.list_term(
                [self._operand(item, steps, known or at > 0) for at, item in enumerate(expr.items)]
            )
        assert isinstance(expr, Call)
        if isinstance(expr.callee, Global):
            return self._call(expr.callee, expr.arguments, steps, known)
        function = self._operand(expr.callee, steps, False)
        return apply(function, [self._operand(each, steps, True) for each in expr.arguments] or [Term("tt")])

    def _lambda(self, parameters: list[Variable], body: Expr) -> Term:
        with self._setting.names.scope():
            head = f"fun {' '.join(self.binders(parameters))} =>"
            term = self.body(body, self._setting.lifted, self._setting.lifted)
        if self._setting.lifted:
            term = terms.cast(term, self.type(body.type, True))
        return terms.loose(terms.hang(head, term.text))

    def _global(self, use: Global, known: bool) -> Term:
        if self._setting.lifted and head_of(use.type) is FUNCTION:
            return self._lambda(*_forwarding(use))
        if known and use.definition.kind == Kind.CONSTRUCTOR and use.definition.shape.arity == 0:
            return self._types.construct(use.definition.shape, [], self._setting.section)
        return self._head(use, known)

    def _head(self, use: Global, settled: bool) -> Term:
        self._refuse_held_functions(use)
        callee = self._callee(use.definition)
        fuel = [Term(FUEL)] if callee.takes_fuel else []
        if settled or not use.definition.type_parameters:
            return apply(callee.name, fuel)
        types = [self.type(each) for each in type_arguments(use)]
        return apply(f"@{callee.name}", types + [Term("_")] * callee.instances + fuel)

    def _call(self, use: Global, arguments: list[Expr], steps: list[str], known: bool) -> Term:
        definition = use.definition
        *parameters, result = parts(definition.type)
        settled = set(variables_in(result)) if known else set()
        operands = []
        for parameter, argument in zip(parameters, arguments, strict=True):
            variables = variables_in(parameter).keys()
            leaves_open = _tells_nothing(argument)
            operands.append(self._operand(argument, steps, leaves_open or variables <= settled))
            settled |= set() if leaves_open else variables
        is_settled = len(settled) == definition.type_parameters
        if definition.kind == Kind.CONSTRUCTOR and is_settled:
            self._refuse_held_functions(use)
            return self._types.construct(definition.shape, operands, self._setting.section)
        if definition.kind == Kind.PRIMITIVE and head_of(arguments[0].type) is INT.head:
            if definition.name in INTEGER_OPERATORS:
                return terms.infix(INTEGER_OPERATORS[definition.name], operands)
            if definition.name == "!=":
                return apply("negb", [terms.infix("=?", operands)])
        return apply(self._head(use, is_settled), operands or [Term("tt")])

    def _refuse_held_functions(self, expr: Expr) -> None:
        """Refuse lifted code that builds or matches data with a function in it.

        A data type has one Coq form, in which the functions that it holds are total.
        """
        if not self._setting.lifted:
            return
        used = [each.constructor for each in patterns_of(expr) if isinstance(each, Destructure)]
        for each in [expr.definition] if isinstance(expr, Global) else used:
            if each is not None and each.kind == Kind.CONSTRUCTOR and is_higher_order(each):
                raise Unexportable(f"it mixes partial function values with those that {each.name} holds")


def _branches(expr: Expr) -> bool:
    return isinstance(expr, If | Let | Match)


def _tells_nothing(argument: Expr) -> bool:
    """Whether it is a bare `None`, `'()` or generic function, which reads best without its types."""
    if isinstance(argument, Global):
        return argument.definition.type_parameters > 0
    return isinstance(argument, ListOf) and not argument.items


def _forwarding(use: Global) -> tuple[list[Variable], Expr]:
    """The parameters and the body of a lambda that only calls the function."""
    *parameter_types, result = parts(use.type)
    parameters, arguments = [], list[Expr]()
    for parameter_type in parameter_types:
        parameter = Variable(use, "x", 0)
        argument = Local(use, parameter)
        parameter.type = argument.type = parameter_type
        parameters.append(parameter)
        arguments.append(argument)
    call = Call(use, use, arguments)
    call.type = result
    return parameters, call
