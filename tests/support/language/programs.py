"""Random well-typed BLisp, each program with the value that Python says it has."""

from dataclasses import dataclass

from hypothesis import strategies as st

EDGES = [sign * (2**bits + offset) for bits in (31, 62, 63, 64) for offset in (-1, 0) for sign in (1, -1)]
INTEGERS = st.integers(-9, 9) | st.sampled_from(EDGES) | st.integers(-(2**130), 2**130)
NAMES = st.sampled_from("abcd")
TYPES = st.recursive(
    st.sampled_from(["Int", "Bool"]),
    lambda inner: st.tuples(st.just("list"), inner) | st.tuples(st.just("pair"), inner, inner),
    max_leaves=3,
)


def truncated(x, y):
    return abs(x) // abs(y) * (1 if (x < 0) == (y < 0) else -1)


ARITHMETIC = {
    "+": lambda x, y: x + y,
    "-": lambda x, y: x - y,
    "*": lambda x, y: x * y,
    "/": truncated,
    "%": lambda x, y: x - y * truncated(x, y),
    "band": lambda x, y: x & y,
    "bor": lambda x, y: x | y,
    "bxor": lambda x, y: x ^ y,
}
CONNECTIVES = {"and": lambda x, y: x and y, "or": lambda x, y: x or y, "xor": lambda x, y: x != y}
COMPARISONS = {
    "=": lambda x, y: x == y,
    "!=": lambda x, y: x != y,
    "<": lambda x, y: sort_key(x) < sort_key(y),
    ">": lambda x, y: sort_key(x) > sort_key(y),
    "<=": lambda x, y: sort_key(x) <= sort_key(y),
    ">=": lambda x, y: sort_key(x) >= sort_key(y),
}


def sort_key(value):
    if isinstance(value, list):
        return [*(("Cons", sort_key(item)) for item in value), ("Nil",)]
    return tuple(map(sort_key, value)) if isinstance(value, tuple) else value


def type_text(kind):
    if isinstance(kind, str):
        return kind
    parts = " ".join(map(type_text, kind[1:]))
    return f"'({parts})" if kind[0] == "list" else f"[{parts}]"


@dataclass
class Program:
    source: str
    run: object  # From the variables' values to the program's. May raise ZeroDivisionError.

    def __repr__(self):
        return self.source


def applied(name, function, *parts):
    source = f"({name} {' '.join(part.source for part in parts)})"
    return Program(source, lambda env: function(*[part.run(env) for part in parts]))


def built(draw, kind, scope, depth):
    """An expression whose outermost form makes a value of the type."""
    if kind == "Int":
        if depth <= 0:
            number = draw(INTEGERS)
            return Program(str(number), lambda env: number)
        table, operand = ARITHMETIC, "Int"
    elif kind == "Bool":
        if depth <= 0:
            flag = draw(st.booleans())
            return Program(str(flag).lower(), lambda env: flag)
        table, operand = (CONNECTIVES, "Bool") if draw(st.booleans()) else (COMPARISONS, draw(TYPES))
    else:
        kinds = kind[1:] if kind[0] == "pair" else [kind[1]] * draw(st.integers(1, 3))
        parts = [program(draw, each, scope, depth - 1) for each in kinds]
        text, make = ("[{}]", tuple) if kind[0] == "pair" else ("'({})", list)
        source = text.format(" ".join(part.source for part in parts))
        return Program(source, lambda env: make([part.run(env) for part in parts]))
    name = draw(st.sampled_from(sorted(table)))
    return applied(name, table[name], *[program(draw, operand, scope, depth - 1) for _ in range(2)])


def bound(draw, kind, scope, depth):
    """Two variables, bound by a call or by a tuple pattern."""
    first, second = draw(st.lists(NAMES, min_size=2, max_size=2, unique=True))
    kinds = {first: draw(TYPES), second: draw(TYPES)}
    x, y = [program(draw, each, scope, depth - 1) for each in kinds.values()]
    body = program(draw, kind, scope | kinds, depth - 1)
    forms = [
        f"((lambda ({first} {second}) {body}) {x} {y})",
        f"(let (([{first} {second}] [{x} {y}])) {body})",
        f"(match (Some [{x} {y}]) ((Some [{first} {second}]) {body}) (None (let (((Some z) None)) z)))",
    ]
    source = draw(st.sampled_from(forms))
    return Program(source, lambda env: body.run(env | {first: x.run(env), second: y.run(env)}))


def chosen(draw, kind, scope, depth):
    condition, yes, no = [program(draw, each, scope, depth - 1) for each in ("Bool", kind, kind)]
    forms = [f"(if {condition} {yes} {no})", f"(match (not {condition}) (true {no}) (false {yes}))"]
    return Program(draw(st.sampled_from(forms)), lambda env: (yes if condition.run(env) else no).run(env))


def folded(draw, kind, scope, depth):
    item = draw(TYPES)
    step = program(draw, kind, scope | {"item": item, "so-far": kind}, depth - 1)
    start, items = [program(draw, each, scope, depth - 1) for each in (kind, ("list", item))]

    def run(env):
        result = start.run(env)
        for each in items.run(env):
            result = step.run(env | {"item": each, "so-far": result})
        return result

    return Program(f"(fold (lambda (item so-far) {step}) {start} {items})", run)


def program(draw, kind, scope, depth):
    variables = [name for name, found in scope.items() if found == kind]
    if variables and (depth <= 0 or draw(st.booleans())):
        name = draw(st.sampled_from(variables))
        return Program(name, lambda env: env[name])
    form = built if depth <= 0 else draw(st.sampled_from([built, bound, chosen, folded]))
    return form(draw, kind, scope, depth)


@st.composite
def typed_programs(draw):
    kind = draw(TYPES)
    return program(draw, kind, {}, 3), type_text(kind)
