"""The fast paths of integer arithmetic and of indexing, for all 64-bit inputs."""

import operator

import pytest
import z3
from support.proving.proofs import Counterexample, exact, word
from support.proving.symbolic import PRODUCT, QUOTIENT, product_facts, quotient_facts, solve
from z3 import And, BitVecVal, Extract, If, Not, Or

pytestmark = pytest.mark.proofs

A, B = word("a"), word("b")
BOTH_SMALL = And(A & 1 == 1, B & 1 == 1)
RUNTIME_OPERATORS = ["add", "sub", "mul", "floordiv", "mod", "and", "or", "xor", "lshift", "rshift"]


def tagged(number):
    return 2 * number + 1


def floor_divmod(y, quotient, remainder, choose):
    """From the truncating quotient and its remainder, for y > 0."""
    return choose(remainder, quotient - 1, quotient), choose(remainder, remainder + y, remainder)


X, Y = exact(A >> 1), exact(B >> 1)
TRUNCATED = QUOTIENT(A >> 1, B >> 1)
FLOOR, MODULO = floor_divmod(
    B >> 1,
    TRUNCATED,
    (A >> 1) - Extract(63, 0, PRODUCT(TRUNCATED, B >> 1)),
    lambda rest, yes, no: If(rest < 0, yes, no),
)
RESULTS = {
    "add": tagged(X + Y),
    "sub": tagged(X - Y),
    "mul": PRODUCT(A >> 1, 2 * (B >> 1)) + 1,
    "floordiv": tagged(exact(FLOOR)),
    "mod": tagged(exact(MODULO)),
    "and": tagged(X & Y),
    "or": tagged(X | Y),
    "xor": tagged(X ^ Y),
    "lshift": tagged(X << Y),
    "rshift": tagged(X >> Y),
}
# Where the terms above mean what Python does. Elsewhere the fast path must not answer.
SHORT_SHIFT = And(Y >= 0, Y < 64)
DOMAINS = {"floordiv": Y >= 1, "mod": Y >= 1, "lshift": SHORT_SHIFT, "rshift": SHORT_SHIFT}


def prove_arithmetic(binary, name):
    def claim(end):
        if end.stopped_at is None:
            return And(BOTH_SMALL, DOMAINS.get(name, True), exact(end.register(0)) == RESULTS[name])
        passes_on = And(
            end.register(0) == A,
            end.register(1) == B,
            Extract(31, 0, end.register(2)) == RUNTIME_OPERATORS.index(name),
        )
        return And(end.stopped_at == "rt_big_operate", passes_on)

    binary.prove(f"int_{name}", [A, B], claim)


def prove_comparison(binary, name):
    def claim(end):
        if end.stopped_at is None:
            holds = {"eq": operator.eq, "lt": operator.lt, "le": operator.le}[name](X, Y)
            return And(BOTH_SMALL, end.register(0) == If(holds, BitVecVal(1, 64), 0))
        return And(end.stopped_at == "rt_big_compare", end.register(0) == A, end.register(1) == B)

    binary.prove(f"int_{name}", [A, B], claim)


def prove_tagging(binary, name):
    def claim(end):
        if end.stopped_at is None:
            return exact(end.register(0)) == tagged(exact(A))
        return And(end.stopped_at == "rt_big_from_i64", end.register(0) == A, Or(A < -(2**62), A >= 2**62))

    binary.prove(name, [A], claim)


def python_position(index, length):
    """Whether an exact index is valid, and the position that it names."""
    return And(index >= -length, index < length), If(index < 0, index + length, index)


def prove_position(binary, name):
    is_valid, position = python_position(exact(A), exact(B))

    def claim(end):
        return And(is_valid, exact(end.register(0)) == position) if end.stopped_at is None else Not(is_valid)

    binary.prove(name, [A, B], claim, assuming=[B >= 0])


PROOFS = {
    "add": (prove_arithmetic, ("runtime.h", "(i64)(b - 1), &sum", "(i64)b, &sum")),
    "sub": (prove_arithmetic, ("runtime.h", "!__builtin_sub_overflow", "1 | __builtin_sub_overflow")),
    "mul": (prove_arithmetic, ("runtime.h", "!__builtin_mul_overflow", "1 | __builtin_mul_overflow")),
    "floordiv": (prove_arithmetic, ("core.h", "(a ^ b) < 0);", "(a ^ b) > 0);")),
    "mod": (prove_arithmetic, ("core.h", "? rest + b : rest", "? rest : rest")),
    "and": (prove_arithmetic, ("runtime.h", "rt_both_small(a, b) ? a & b", "rt_is_small(a) ? a & b")),
    "or": (prove_arithmetic, ("runtime.h", "a, b, RT_OR", "a, b, RT_XOR")),
    "xor": (prove_arithmetic, ("runtime.h", "(a ^ b) | 1", "(a ^ b)")),
    "lshift": (prove_arithmetic, ("runtime.h", "(i64)shifted >> (b >> 1)", "(i64)(shifted >> (b >> 1))")),
    "rshift": (prove_arithmetic, ("runtime.h", "(Value)((i64)a >> (b >> 1))", "(a >> (b >> 1))")),
    "eq": (prove_comparison, ("runtime.h", "rt_both_small(a, b) ? a == b", "rt_is_small(a) ? a == b")),
    "lt": (prove_comparison, ("runtime.h", "(i64)a < (i64)b", "a < b")),
    "le": (prove_comparison, ("runtime.h", "(i64)a <= (i64)b", "(i64)a < (i64)b")),
    "from_i64": (
        prove_tagging,
        ("runtime.h", "RT_UNLIKELY(__builtin_add_overflow", "0 & (__builtin_add_overflow"),
    ),
    "position": (prove_position, ("core.h", "(u64)index < (u64)length", "(u64)index <= (u64)length")),
}


@pytest.mark.parametrize("name", PROOFS)
def test_the_fast_path_agrees_with_unbounded_arithmetic(runtime, name):
    PROOFS[name][0](runtime(), name)


@pytest.mark.parametrize("name", PROOFS)
def test_a_planted_bug_is_found(runtime, name):
    prove, bug = PROOFS[name]
    with pytest.raises(Counterexample):
        prove(runtime(bug), name)


def test_correcting_a_truncated_quotient_gives_the_floor():
    """Links the terms above, which use the processor's division, to Python's definition of // and %."""
    x, y, quotient, rest = z3.Ints("x y quotient rest")
    truncates = z3.And(
        y > 0,
        x == quotient * y + rest,
        z3.If(x < 0, z3.And(-y < rest, rest <= 0), z3.And(rest >= 0, rest < y)),
    )
    floor, modulo = floor_divmod(y, quotient, rest, lambda rest, yes, no: z3.If(rest < 0, yes, no))
    solver = z3.Solver()
    solver.add(truncates)
    assert solver.check() == z3.sat
    solver.add(z3.Not(z3.And(x == floor * y + modulo, modulo >= 0, modulo < y)))
    assert solver.check() == z3.unsat


def test_the_facts_assumed_of_products_and_quotients_hold_for_all_bytes():
    def product(a, b):
        return z3.SignExt(8, a) * z3.SignExt(8, b)

    a, b = word("a", 8), word("b", 8)
    assert (
        solve([Not(And(product_facts(a, b, product), quotient_facts(a, b, product, operator.truediv)))])
        is None
    )
