"""Patterns to decision trees. A way through the tree that reaches no arm is a missing case."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check import tree
from baremetalisp.secure.lang.check.module import Module
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.limits import MAX_CHECKING_DEPTH
from baremetalisp.secure.lang.literals import literal_text
from baremetalisp.secure.lang.source import Span, shorten
from baremetalisp.secure.lang.values import FALSE, NIL, TRUE, Char, Record, Shape, Value

BOOLEANS: Final = [FALSE.shape, TRUE.shape]
# A node of the tree is kept and later becomes code, so it costs far more than a step that only looks.
DECISION_STEPS: Final = 100
ROW_STEPS: Final = 8
MOST_WARNINGS: Final = 100
MOST_PARTS_SHOWN: Final = 60
PAST_SURROGATES: Final = 0x10000


def decide_all(module: Module, expr: tree.Expr) -> None:
    """Give every `match` and `let` in the expression its decision tree."""
    if isinstance(expr, tree.Match):
        Decider(module, expr, expr.selection, True).decide()
    elif isinstance(expr, tree.Let):
        for binding in expr.bindings:
            Decider(module, binding.patterns[0], binding, False).decide()
    for child in tree.children(expr):
        decide_all(module, child)


class Test:
    """A pattern that can fail or has fields, and the place that it is to be tried on."""

    def __init__(self, place: tree.Place, pattern: tree.Pattern) -> None:
        self.place = place
        self.pattern = pattern


class Row:
    """One arm of a `match`, with the tests that it has still to pass."""

    def __init__(self, tests: list[Test], chosen: tree.Chosen) -> None:
        self.tests = tests
        self.chosen = chosen

    def index_of(self, place: tree.Place) -> i64:
        for index, test in enumerate(self.tests):
            if test.place is place:
                return index
        return -1

    def after(self, index: i64) -> "Row":
        """Return what is left of the row once that test has passed."""
        test = self.tests[index]
        pattern = test.pattern
        remaining = self.tests[:index]
        if isinstance(pattern, tree.Destructure):
            for position, field in enumerate(pattern.fields):
                add_test(remaining, test.place.fields[position], field)
        return Row(remaining + self.tests[index + 1 :], self.chosen)


def add_test(tests: list[Test], place: tree.Place, pattern: tree.Pattern) -> None:
    if isinstance(pattern, (tree.Equals, tree.Destructure)):
        tests.append(Test(place, pattern))


def lay_out(pattern: tree.Pattern, place: tree.Place) -> None:
    if isinstance(pattern, tree.Bind):
        place.variables.append(pattern.variable)
    elif isinstance(pattern, tree.Destructure):
        for index, field in enumerate(pattern.fields):
            if index == len(place.fields):
                place.fields.append(tree.Place())
            lay_out(field, place.fields[index])


def family_of(pattern: tree.Pattern) -> list[Shape] | None:
    """Every shape that the pattern's type has, or None if it has endless literals."""
    if isinstance(pattern, tree.Destructure):
        constructor = pattern.constructor
        return [Shape("", 0, len(pattern.fields))] if constructor is None else constructor.family
    return BOOLEANS if isinstance(pattern, tree.Equals) and isinstance(pattern.value, Record) else None


def case_key(pattern: tree.Pattern) -> str:
    """Return a key that two patterns of one type share if they test the same thing."""
    if isinstance(pattern, tree.Destructure):
        constructor = pattern.constructor
        return "0" if constructor is None else str(constructor.shape.tag)
    assert isinstance(pattern, tree.Equals)
    return literal_key(pattern.value)


def literal_key(value: Value) -> str:
    if isinstance(value, int):
        # Decimal would take time out of proportion to the length.
        return value.to_bytes(value.bit_length() // 8 + 1, "big", signed=True).hex()
    if isinstance(value, float):
        # Adding zero makes -0.0, which equals 0.0, look like it too.
        return repr(value + 0.0)
    if isinstance(value, Char):
        return str(value.code)
    if isinstance(value, Record):
        return str(value.shape.tag)
    assert isinstance(value, str)
    return value


class Split:
    """Rows sorted by what they ask of one place. A row that asks nothing is in every case."""

    def __init__(self) -> None:
        self.cases: dict[str, list[Row]] = {}
        self.patterns: list[tree.Pattern] = []
        self.indifferent: list[Row] = []


def unnamed_literal(like: Value, split: Split) -> Value:
    """A literal of the same type that no pattern names."""
    count = 0
    while True:
        literal: Value = count
        if isinstance(like, str):
            literal = "" if count == 0 else str(count)
        elif isinstance(like, float):
            literal = float(count)
        elif isinstance(like, Char):
            literal = Char(ord("a") + count if count < 26 else PAST_SURROGATES + count)
        if literal_key(literal) not in split.cases:
            return literal
        count += 1


class Decider:
    def __init__(self, module: Module, at: Span, selection: tree.Selection, must_be_exhaustive: bool) -> None:
        self.module = module
        self.at = at
        self.selection = selection
        self.must_be_exhaustive = must_be_exhaustive
        self.warned = False
        self.parts_shown: i64 = 0

    def decide(self) -> None:
        root = self.selection.root
        rows: list[Row] = []
        for arm, pattern in enumerate(self.selection.patterns):
            lay_out(pattern, root)
            tests: list[Test] = []
            add_test(tests, root, pattern)
            rows.append(Row(tests, tree.Chosen(arm)))
        self.selection.decision = self.build(rows, 0)

    def spend(self, steps: i64) -> None:
        self.module.budget.spend(steps, self.at)

    def build(self, rows: list[Row], depth: i64) -> tree.Decision:
        if len(rows) == 0:
            self.report_missing_case()
            return tree.FAILURE
        if len(rows[0].tests) == 0:
            return rows[0].chosen
        if depth >= MAX_CHECKING_DEPTH:
            message = f"these patterns need more than {MAX_CHECKING_DEPTH} tests in a row"
            raise self.module.source.fault(ErrorKind.SIZE, message, self.at)
        self.spend(DECISION_STEPS)
        test = rows[0].tests[0]
        split = self.split(rows, test.place)
        family = family_of(test.pattern)
        if family is None:
            return self.build_by_value(test.place, split, depth + 1)
        return self.build_by_shape(test.place, family, split, depth + 1)

    def split(self, rows: list[Row], place: tree.Place) -> Split:
        split = Split()
        for row in rows:
            self.spend(ROW_STEPS + len(row.tests))
            index = row.index_of(place)
            if index < 0:
                self.spend(len(split.cases))
                split.indifferent.append(row)
                for case in split.cases.values():
                    case.append(row)
                continue
            pattern = row.tests[index].pattern
            key = case_key(pattern)
            self.spend(len(key) + (len(pattern.fields) if isinstance(pattern, tree.Destructure) else 0))
            if key not in split.cases:
                self.spend(ROW_STEPS + len(split.indifferent))
                split.cases[key] = split.indifferent[:]
                split.patterns.append(pattern)
            split.cases[key].append(row.after(index))
        return split

    def build_by_value(self, place: tree.Place, split: Split, depth: i64) -> tree.Decision:
        values: list[Value] = [
            pattern.value for pattern in split.patterns if isinstance(pattern, tree.Equals)
        ]
        cases: list[tree.Decision] = []
        for index, rows in enumerate(split.cases.values()):
            place.literal = values[index]
            cases.append(self.build(rows, depth))
        place.literal = unnamed_literal(values[0], split)
        otherwise = self.build(split.indifferent, depth)
        place.literal = None
        return tree.ByValue(place, values, cases, otherwise)

    def build_by_shape(
        self, place: tree.Place, family: list[Shape], split: Split, depth: i64
    ) -> tree.Decision:
        self.spend(len(family))
        cases: list[tree.Decision] = []
        otherwise: tree.Decision | None = None
        for shape in family:
            place.assumed = shape
            rows = split.cases.get(str(shape.tag))
            if rows is not None:
                cases.append(self.build(rows, depth))
                continue
            if otherwise is None:
                otherwise = self.build(split.indifferent, depth)
            cases.append(otherwise)
        place.assumed = None
        return tree.ByShape(place, family, cases, tree.FAILURE if otherwise is None else otherwise)

    def report_missing_case(self) -> None:
        module = self.module
        if self.must_be_exhaustive:
            missing = self.show(self.selection.root)
            message = f"this match is not exhaustive: it has no case for {missing}"
            raise module.source.fault(ErrorKind.PATTERN, message, self.at, "", f"add ({missing} ...)")
        if not self.warned and module.wants_warnings and len(module.warnings) < MOST_WARNINGS:
            self.warned = True
            message = f"this pattern fails at run time for {self.show(self.selection.root)}"
            hint = "use match to handle every case"
            module.warnings.append(module.source.diagnostic(ErrorKind.PATTERN, message, self.at, "", hint))

    def show(self, place: tree.Place) -> str:
        """A pattern for the values that reach this point of the tree."""
        shape = place.assumed
        self.parts_shown += 1
        if shape is None:
            literal = place.literal
            return "_" if literal is None else shorten(literal_text(literal))
        if shape is NIL.shape:
            return "'()"
        parts: list[str] = [] if shape.name == "" else [shorten(shape.name)]
        for index in range(shape.arity):
            if self.parts_shown > MOST_PARTS_SHOWN:
                parts.append("...")
                break
            parts.append(self.show(place.fields[index] if index < len(place.fields) else tree.Place()))
        text = " ".join(parts)
        if shape.name == "":
            return f"[{text}]"
        return text if shape.arity == 0 else f"({text})"
