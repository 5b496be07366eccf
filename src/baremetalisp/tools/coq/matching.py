"""A `match` or a `let` pattern as Coq matches of one level each.

They follow the checker's decision tree. That leaves out the arms that can never be chosen, which Coq refuses,
and tests literals with `if`, where Coq would expand an integer pattern bit by bit.
"""

from collections.abc import Callable

from baremetalisp.secure.lang.check.patterns import BOOLEANS
from baremetalisp.secure.lang.check.tree import ByShape, ByValue, Chosen, Decision, Place, Selection, Variable
from baremetalisp.secure.lang.values import Shape
from baremetalisp.tools.coq import terms
from baremetalisp.tools.coq.datatypes import DataTypes, Setting
from baremetalisp.tools.coq.decisions import outcomes, variables_by_place
from baremetalisp.tools.coq.terms import Term


class Matcher:
    """Writes one decision tree. `arm` writes the body of an arm, once its variables are in `variables`."""

    def __init__(
        self,
        selection: Selection,
        arm: Callable[[int], Term],
        variables: dict[Variable, Term],
        types: DataTypes,
        setting: Setting,
    ) -> None:
        self.places: dict[Place, Term] = {}
        self._bound = [variables_by_place(pattern, selection.root) for pattern in selection.patterns]
        self._arm = arm
        self._variables = variables
        self._types = types
        self._setting = setting

    def decide(self, decision: Decision) -> Term:
        if isinstance(decision, Chosen):
            for place, variable in self._bound[decision.arm].items():
                self._variables[variable] = self.places[place]
            return self._arm(decision.arm)
        if isinstance(decision, ByValue):
            return self._by_value(decision)
        if isinstance(decision, ByShape):
            return self._by_shape(decision)
        return Term("None")

    def name_for(self, place: Place, decision: Decision) -> Term:
        """Name a place after a variable that will be bound to it, or `_` if nothing needs it."""
        reached = outcomes(decision)
        arms = sorted(each.arm for each in reached if isinstance(each, Chosen))
        names = [self._bound[arm][place].name for arm in arms if place in self._bound[arm]]
        if any(isinstance(each, ByShape | ByValue) and each.place is place for each in reached):
            names.append("part")
        return Term(self._setting.names.claim_variable(names[0]) if names else "_")

    def _by_value(self, decision: ByValue) -> Term:
        subject = self.places[decision.place]
        result = self.decide(decision.otherwise)
        for value, case in reversed(list(zip(decision.values, decision.cases, strict=True))):
            operands = [subject, terms.literal(value)]
            test = (
                terms.infix("=?", operands)
                if isinstance(value, int)
                else terms.apply("BLisp.equal", operands)
            )
            result = terms.conditional(test, self.decide(case), result)
        return result

    def _by_shape(self, decision: ByShape) -> Term:
        subject = self.places[decision.place]
        if decision.family is BOOLEANS:
            return terms.conditional(subject, self.decide(decision.cases[1]), self.decide(decision.cases[0]))
        cases = list(zip(decision.family, decision.cases, strict=True))
        shared = decision.cases.count(decision.otherwise) > 1
        arms = [
            self._case(decision.place, shape, case)
            for shape, case in cases
            if not (shared and case is decision.otherwise)
        ]
        if shared:
            arms.append((Term("_"), self.decide(decision.otherwise)))
        if len(cases) == 1:
            pattern, body = arms[0]
            return terms.after([terms.binding_line(f"let '{pattern.text}", subject)], body)
        return terms.match(subject, arms)

    def _case(self, place: Place, shape: Shape, decision: Decision) -> tuple[Term, Term]:
        with self._setting.names.scope():
            fields = [Term("_")] * shape.arity
            for index, inner in enumerate(place.fields[: shape.arity]):
                fields[index] = self.places[inner] = self.name_for(inner, decision)
            return self._types.construct(shape, fields, self._setting.section), self.decide(decision)
