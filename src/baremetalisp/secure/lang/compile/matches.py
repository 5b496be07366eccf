"""Turns a pattern match's decision tree into instructions, leaving out tests whose outcome is known."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.bytecode import (
    IF_CONS,
    IF_EQUAL,
    IF_SHAPE,
    NO_MATCH,
    NO_REGISTER,
    NOT_COMPILED,
    UNPACK,
    Switch,
)
from baremetalisp.secure.lang.check.tree import ByShape, ByValue, Chosen, Decision, Place, Selection, Variable
from baremetalisp.secure.lang.compile.assembler import FIELDS_PER_FUEL, NEXT, TARGET, Assembler, Edge
from baremetalisp.secure.lang.compile.known import Constant, Held, Known, Unmade
from baremetalisp.secure.lang.values import CONS, Record

# With more shapes than this to tell apart, a table is faster than testing for each.
MOST_SHAPES_TESTED: Final = 2


class Dispatcher:
    """Emits the tests of one `match` or `let`, and binds its variables.

    Afterwards `arms` has, for each pattern, the open links that are taken when it matches.
    """

    def __init__(self, code: Assembler, variables: dict[Variable, Known], top: i64) -> None:
        self.code = code
        self.variables = variables
        self.top: i64 = top
        self.places: dict[Place, Known] = {}
        self.arms: list[list[Edge]] = []

    def select(self, selection: Selection, subject: Known) -> None:
        self.top = max(self.top, subject.top)
        self.arms = [[] for _ in selection.patterns]
        self.locate(selection.root, subject)
        self.code.reserve(self.top)
        self.emit(selection.decision)

    def locate(self, place: Place, known: Known) -> None:
        """Record where a part of the subject is. Its fields get registers, unless they are known."""
        self.code.workload.steps -= 1 + len(place.variables)
        self.places[place] = known
        for variable in place.variables:
            self.variables[variable] = known
        first = self.top
        if not isinstance(known, Unmade):
            self.top += len(place.fields)
        for index, field in enumerate(place.fields):
            self.locate(field, known.fields[index] if isinstance(known, Unmade) else Held(first + index))

    def emit(self, decision: Decision) -> None:
        if isinstance(decision, Chosen):
            self.arms[decision.arm].extend(self.code.edges)
        elif isinstance(decision, ByValue):
            self.emit_by_value(decision)
        elif isinstance(decision, ByShape):
            self.emit_by_shape(decision)
        else:
            self.code.exit(NO_MATCH, NO_REGISTER)

    def emit_by_value(self, decision: ByValue) -> None:
        subject = self.code.operand(self.places[decision.place], self.top)
        for index, value in enumerate(decision.values):
            test = self.code.exit(IF_EQUAL, subject)
            test.value = value
            self.code.follow(test, TARGET)
            self.emit(decision.cases[index])
            self.code.follow(test, NEXT)
        self.emit(decision.otherwise)

    def emit_by_shape(self, decision: ByShape) -> None:
        place = decision.place
        known = self.places[place]
        constant = known.value if isinstance(known, Constant) else None
        if isinstance(known, Unmade):
            self.emit(decision.cases[known.shape.tag])
        elif isinstance(constant, Record) and constant.shape.arity == 0:
            self.emit(decision.cases[constant.shape.tag])
        else:
            fields = (
                0 if len(place.fields) == 0 else self.code.operand(self.places[place.fields[0]], self.top)
            )
            self.emit_tests(decision, self.code.operand(known, self.top), fields)

    def emit_tests(self, decision: ByShape, subject: i64, fields: i64) -> None:
        code = self.code
        named = [shape for shape in decision.family if decision.cases[shape.tag] is not decision.otherwise]
        if len(named) > MOST_SHAPES_TESTED:
            self.emit_switch(decision, subject, fields)
            return
        # A test unpacks as well, so the shape left untested should be one with no fields.
        if len(named) == 2 and named[0].arity == 0:
            named = [named[1], named[0]]
        last = named.pop() if len(named) == len(decision.family) else None
        for shape in named:
            test = code.exit(IF_CONS, subject, fields + 1) if shape is CONS else code.exit(IF_SHAPE, subject)
            test.a = fields
            test.shape = shape
            test.cost += shape.arity // FIELDS_PER_FUEL
            code.follow(test, TARGET)
            self.emit(decision.cases[shape.tag])
            code.follow(test, NEXT)
        if last is not None and last.arity > 0:
            unpack = code.step(UNPACK, fields, subject)
            unpack.shape = last
            unpack.cost += last.arity // FIELDS_PER_FUEL
        self.emit(decision.otherwise if last is None else decision.cases[last.tag])

    def emit_switch(self, decision: ByShape, subject: i64, fields: i64) -> None:
        room = len(decision.place.fields)
        switch = Switch(fields, subject, room, [NOT_COMPILED] * len(decision.cases))
        switch.cost += room // FIELDS_PER_FUEL
        self.code.add(switch)
        self.code.workload.steps -= len(decision.cases)
        others: list[Edge] = []
        for tag, case in enumerate(decision.cases):
            if case is decision.otherwise:
                others.append(Edge(switch, tag))
            else:
                self.code.follow(switch, tag)
                self.emit(case)
        if len(others) > 0:
            self.code.edges = others
            self.emit(decision.otherwise)
