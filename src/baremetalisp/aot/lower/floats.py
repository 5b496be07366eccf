"""Floats: their arithmetic and order, the built-in functions that take them, and the module `math`.

A value of type OBJECT counts as a number here, since mypy has checked that it is an `int | float`.
"""

from collections.abc import Callable
from functools import partial

from mypy import nodes

from baremetalisp.aot import ir
from baremetalisp.aot.errors import Unsupported
from baremetalisp.aot.lower import calls, expressions, operators
from baremetalisp.aot.lower.builder import Builder, infix, number
from baremetalisp.aot.lower.conversions import box, coerce, is_instance, to_index
from baremetalisp.secure.runtime.library import division, numbers

_EXACT_BITS = 53
_CALLED = {"/": "rt_float_divide", "//": "rt_float_floordiv", "%": "rt_float_mod", "**": "rt_float_power"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
CONSTANTS = ("math.pi", "math.e", "math.tau", "math.inf", "math.nan")


def is_number(type_: ir.Type) -> bool:
    return ir.is_integer(type_) or type_ in (ir.FLOAT, ir.OBJECT)


def _is_exact(value: ir.Value) -> bool:
    """Whether converting it to a float cannot round."""
    return value.type in (ir.FLOAT, ir.BOOL) or (value.bits is not None and value.bits <= _EXACT_BITS)


def to_float(b: Builder, value: ir.Value) -> ir.Value:
    b.need_heap("a float")
    if value.type == ir.FLOAT:
        return value
    if not is_number(value.type):
        raise Unsupported(f"{ir.describe(value.type)} is not a number")
    if ir.is_boxed(value.type):
        return b.call("rt_float_of", ir.FLOAT, value)
    return ir.Op("(double){0}", (value,), ir.FLOAT)


def _by_kind(b: Builder, value: ir.Value, use: Callable[[ir.Value], ir.Value], result: ir.Type) -> ir.Value:
    """Use a number as the float or the int that it turns out to be."""
    if value.type != ir.OBJECT:
        return use(value)
    return b.choose(
        is_instance(b, value, ir.FLOAT),
        lambda: coerce(b, use(coerce(b, value, ir.FLOAT)), result),
        lambda: coerce(b, use(coerce(b, value, ir.INT)), result),
    )


def binary(b: Builder, operator: str, left: ir.Value, right: ir.Value) -> ir.Value:
    """Arithmetic on numbers that gives a float, or may."""
    if operator not in ("+", "-", "*", *_CALLED):
        raise Unsupported(f"{operator} needs two integers: test with isinstance, or write int(...)")
    if ir.FLOAT not in (left.type, right.type):
        result = ir.FLOAT if operator == "/" else ir.OBJECT
        if left.type == ir.OBJECT:
            return _by_kind(b, left, lambda known: operators.binary(b, operator, known, right, False), result)
        if right.type == ir.OBJECT:
            return _by_kind(b, right, lambda known: operators.binary(b, operator, left, known, False), result)
        if operator == "/" and not (_is_exact(left) and _is_exact(right)):
            return calls.library(b, division.divide, left, right)
    left, right = to_float(b, left), to_float(b, right)
    if operator in _CALLED:
        return b.call(_CALLED[operator], ir.FLOAT, left, right)
    return infix(left, operator, right, ir.FLOAT)


def negated(b: Builder, value: ir.Value) -> ir.Value:
    if value.type == ir.OBJECT:
        return _by_kind(b, value, partial(negated, b), ir.OBJECT)
    if value.type != ir.FLOAT:
        return operators.binary(b, "-", number(0), value, False)
    if isinstance(value, ir.Const) and isinstance(value.value, float):
        return ir.Const(-value.value, ir.FLOAT)
    return ir.Op("(-{0})", (value,), ir.FLOAT)


def absolute(b: Builder, value: ir.Value) -> ir.Value:
    if value.type == ir.OBJECT:
        return _by_kind(b, value, partial(absolute, b), ir.OBJECT)
    if value.type == ir.FLOAT:
        return ir.Call("__builtin_fabs", (value,), ir.FLOAT)
    return b.call("rt_int_abs", ir.INT, coerce(b, value, ir.INT))


def order(b: Builder, operator: str, left: ir.Value, right: ir.Value) -> ir.Value:
    """Compare a float with a float or an integer, which is never rounded for it."""
    if _is_exact(left) and _is_exact(right):
        return infix(to_float(b, left), operator, to_float(b, right))
    if left.type != ir.FLOAT:
        left, right, operator = right, left, _MIRRORED[operator]
    return outcome(operator, b.call("rt_float_compare", ir.I64, left, box(b, right)))


def outcome(operator: str, comparison: ir.Value) -> ir.Value:
    """Read the runtime's -1, 0, 1 or RT_UNORDERED as the answer to an operator."""
    if operator in (">", ">="):
        return ir.Op("({0} == 1)" if operator == ">" else "((u64){0} <= 1)", (comparison,), ir.BOOL)
    return infix(comparison, operator, number(0))


def whole(b: Builder, value: ir.Value, rounding: str = "{0}") -> ir.Value:
    """A number as an int. `rounding` is C that makes a float whole, which is otherwise truncated."""
    if value.type == ir.OBJECT:
        return _by_kind(b, value, partial(whole, b, rounding=rounding), ir.INT)
    if value.type == ir.FLOAT:
        return b.call("rt_int_of_float", ir.INT, ir.Op(rounding, (value,), ir.FLOAT))
    return operators.binary(b, "+", value, number(0), False)


def rounded(b: Builder, value: ir.Value, places: ir.Value | None = None) -> ir.Value:
    if places is None:
        return whole(b, value, "rt_float_nearest({0})")
    if value.type == ir.OBJECT:
        return _by_kind(b, value, partial(rounded, b, places=places), ir.OBJECT)
    return calls.library(
        b, numbers.round_float if value.type == ir.FLOAT else numbers.round_int, value, places
    )


def _plain(template: str, result: ir.Type, b: Builder, *values: ir.Value) -> ir.Value:
    return b.temporary(ir.Op(template, tuple(to_float(b, value) for value in values), result))


def _elementary(name: str, b: Builder, *values: ir.Value) -> ir.Value:
    operands = tuple(b.snapshot(to_float(b, value)) for value in values)
    can_overflow = ir.Const(name in ("exp", "expm1", "sinh", "cosh", "pow", "hypot"), ir.BOOL)
    result = b.call(name, ir.FLOAT, *operands)
    return b.call("rt_float_checked", ir.FLOAT, result, operands[0], operands[-1], can_overflow)


def _log(b: Builder, value: ir.Value, base: ir.Value | None = None) -> ir.Value:
    if base is not None:
        return binary(b, "/", _log(b, value), _log(b, base))
    if value.type == ir.OBJECT:
        return _by_kind(b, value, partial(_log, b), ir.FLOAT)
    return (
        calls.library(b, numbers.log_of_int, value) if value.type == ir.INT else _elementary("log", b, value)
    )


def _frexp(b: Builder, value: ir.Value) -> ir.Value:
    value = to_float(b, value)
    parts = b.call("rt_float_fraction", ir.FLOAT, value), b.call("rt_float_exponent", ir.I64, value, bits=11)
    return ir.Pack(parts, ir.Tuple((ir.FLOAT, ir.I64)))


_UNARY = "acos asin atan cos cosh exp expm1 log10 log1p log2 sin sinh tan tanh"
# Each function's lowering, and how many arguments it may have.
_MATH: dict[str, tuple[Callable[..., ir.Value], tuple[int, ...]]] = {
    **{name: (partial(_elementary, name), (1,)) for name in _UNARY.split()},
    **{name: (partial(_elementary, name), (2,)) for name in ("atan2", "fmod", "hypot", "pow")},
    "ceil": (partial(whole, rounding="-rt_float_floor(-({0}))"), (1,)),
    "copysign": (partial(_plain, "__builtin_copysign({0}, {1})", ir.FLOAT), (2,)),
    "degrees": (partial(_plain, "({0} * (180 / 0x1.921fb54442d18p+1))", ir.FLOAT), (1,)),
    "fabs": (partial(_plain, "__builtin_fabs({0})", ir.FLOAT), (1,)),
    "floor": (partial(whole, rounding="rt_float_floor({0})"), (1,)),
    "frexp": (_frexp, (1,)),
    "gcd": (lambda b, left, right: calls.library(b, numbers.gcd, left, right), (2,)),
    "isfinite": (partial(_plain, "rt_float_is_finite({0})", ir.BOOL), (1,)),
    "isinf": (partial(_plain, "(__builtin_fabs({0}) == __builtin_inf())", ir.BOOL), (1,)),
    "isnan": (partial(_plain, "(bool)__builtin_isnan({0})", ir.BOOL), (1,)),
    "isqrt": (lambda b, value: calls.library(b, numbers.isqrt, value), (1,)),
    "ldexp": (lambda b, x, by: b.call("rt_float_ldexp", ir.FLOAT, to_float(b, x), to_index(b, by)), (2,)),
    "log": (_log, (1, 2)),
    "radians": (partial(_plain, "({0} * (0x1.921fb54442d18p+1 / 180))", ir.FLOAT), (1,)),
    "sqrt": (partial(_plain, "rt_float_sqrt({0})", ir.FLOAT), (1,)),
    "trunc": (whole, (1,)),
}


def call_math(b: Builder, name: str, node: nodes.CallExpr) -> ir.Value:
    b.need_heap("the module math")
    if name not in _MATH:
        raise Unsupported(
            f"math.{name} is not part of static Python: build it from {', '.join(sorted(_MATH))}"
        )
    lower, counts = _MATH[name]
    if len(node.args) not in counts or any(node.arg_names):
        raise Unsupported(f"math.{name}() needs {counts[-1]} positional arguments here: nest the calls")
    return lower(b, *[expressions.narrowed(b, argument) for argument in node.args])
