"""Types and effects, by the constraints of the paper's figure 4, solved as they arise."""

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check import tree
from baremetalisp.secure.lang.check.module import Module
from baremetalisp.secure.lang.check.types import (
    BOOL,
    CHAR,
    FLOAT,
    FUNCTION,
    INT,
    IO,
    LIST,
    OPTION,
    PURE,
    STRING,
    TUPLE,
    Applied,
    Type,
    Unknown,
    describe_type,
    describe_types,
    function_type,
    is_io_function,
    parameter_count,
    result_of,
    solved,
)
from baremetalisp.secure.lang.check.unify import Fit, Solver
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault
from baremetalisp.secure.lang.source import Span, plural, shorten
from baremetalisp.secure.lang.values import Char, Value


def literal_type(value: Value) -> Type:
    if isinstance(value, int):
        return INT
    if isinstance(value, float):
        return FLOAT
    if isinstance(value, str):
        return STRING
    return CHAR if isinstance(value, Char) else BOOL


def mention(at: Span) -> str:
    """How a message refers to an expression."""
    if isinstance(at, tree.Global):
        return shorten(at.definition.name)
    if isinstance(at, tree.Local):
        return shorten(at.variable.name)
    return "this"


def may_be_io_function(subject: Type) -> bool:
    found = solved(subject)
    if isinstance(found, Applied):
        return found.head is FUNCTION and solved(found.arguments[-1]) is not PURE
    return isinstance(found, Unknown) and not found.is_number


def is_overloaded(expr: tree.Expr) -> bool:
    return isinstance(expr, tree.Global) and expr.definition.float_form is not None


def are_mixed_numbers(expected: Type, found: Type) -> bool:
    left, right = solved(expected), solved(found)
    return (left is INT and right is FLOAT) or (left is FLOAT and right is INT)


def choose_overload(reference: tree.Global, number: Type) -> None:
    """Point a use of `+` or its like at the function for Floats, if that is what it is given."""
    for_floats = reference.definition.float_form
    if number is FLOAT and for_floats is not None:
        reference.definition = for_floats


class Inference:
    """Checks one top-level function or expression, and leaves each node's type on it."""

    def __init__(self, module: Module) -> None:
        self.source = module.source
        self.solver = Solver(module.budget)
        # What to call the Pure function around this point. Empty where IO is allowed.
        self.pure_owner = ""
        # Expressions in Pure functions that may yet turn out to be IO functions.
        self.must_not_be_io: list[tuple[tree.Expr, str]] = []
        self.rust_calls: list[tree.Global] = []
        # Uses of `+` and its like, each with the number type that is still to be found.
        self.overloads: list[tuple[tree.Global, Type]] = []

    # T-Defun: the body has the declared type, and if the function is Pure it has no IO function.
    def check_function(self, function: tree.Definition, body: tree.Expr) -> None:
        signature = function.type
        assert isinstance(signature, Applied)
        for index, parameter in enumerate(function.parameters):
            parameter.type = signature.arguments[index]
        if not is_io_function(signature):
            self.pure_owner = f"the Pure function {shorten(function.name)}"
        self.require(result_of(signature), self.infer(body), body, function)
        self.finish()

    def check_expression(self, expr: tree.Expr) -> None:
        self.infer(expr)
        self.finish()

    def finish(self) -> None:
        for reference in self.rust_calls:
            self.settle_rust_call(reference)
        for reference, number in self.overloads:
            choose_overload(reference, solved(number))
            self.require(reference.type, reference.definition.type, reference)
        for expr, owner in self.must_not_be_io:
            if is_io_function(expr.type):
                message = f"{mention(expr)} is an IO function, which {owner} cannot use"
                raise self.source.fault(ErrorKind.EFFECT, message, expr, describe_type(expr.type))

    def settle_rust_call(self, reference: tree.Global) -> None:
        """`call-rust` returns an Option where the context asked for one, and otherwise an Int."""
        signature = reference.type
        assert isinstance(signature, Applied)
        wanted = solved(result_of(signature))
        optional = reference.definition.optional_form
        if optional is not None and isinstance(wanted, Applied) and wanted.head is OPTION:
            reference.definition = optional
        self.require(signature, reference.definition.type, reference)

    def require(self, expected: Type, found: Type, at: Span, asker: tree.Definition | None = None) -> None:
        fit = self.solver.unify(expected, found, at)
        if fit != Fit.EQUAL:
            raise self.mismatch(fit, expected, found, at, asker)

    def mismatch(
        self, fit: Fit, expected: Type, found: Type, at: Span, asker: tree.Definition | None
    ) -> Fault:
        texts = describe_types([expected, found])
        message = f"expected {texts[0]}, found {texts[1]}"
        hint = "" if asker is None else f"{shorten(asker.name)} has the type {describe_type(asker.type)}"
        if fit == Fit.EFFECTS_DIFFER:
            if is_io_function(found) and not is_io_function(expected):
                message = f"a Pure function is needed here, but {mention(at)} is IO"
            elif is_io_function(expected) and not is_io_function(found):
                message = f"an IO function is needed here, but {mention(at)} is Pure"
            return self.source.fault(ErrorKind.EFFECT, message, at, texts[1], hint)
        if fit == Fit.CIRCULAR:
            hint = "a type cannot contain itself"
        elif are_mixed_numbers(expected, found):
            hint = "Int and Float do not mix: write 2.0 for 2, or convert with float, round, floor or ceiling"
        elif texts[0] == texts[1]:
            hint = "these are different types with the same name"
        return self.source.fault(ErrorKind.TYPE, message, at, texts[1], hint)

    def infer(self, expr: tree.Expr) -> Type:
        found = self.infer_form(expr)
        expr.type = found
        if self.pure_owner != "" and may_be_io_function(found):
            self.must_not_be_io.append((expr, self.pure_owner))
        return found

    def infer_form(self, expr: tree.Expr) -> Type:
        match expr:
            case tree.Literal():
                return literal_type(expr.value)
            case tree.Local():
                return expr.variable.type
            case tree.Global():
                return self.infer_global(expr)
            case tree.Call():
                return self.infer_call(expr)
            case tree.If():
                self.require(BOOL, self.infer(expr.condition), expr.condition)
                return self.infer_alike([expr.then, expr.otherwise])
            case tree.ListOf():
                return Applied(LIST, [self.infer_alike(expr.items)])
            case tree.TupleOf():
                return Applied(TUPLE, [self.infer(item) for item in expr.items])
            case tree.Lambda():
                return self.infer_lambda(expr)
            case tree.Let():
                for binding in expr.bindings:
                    self.check_selection(binding)
                return self.infer(expr.body)
        assert isinstance(expr, tree.Match)
        self.check_selection(expr.selection)
        return self.infer_alike(expr.bodies)

    def infer_alike(self, exprs: list[tree.Expr]) -> Type:
        if len(exprs) == 0:
            return Unknown()
        common = self.infer(exprs[0])
        for index in range(1, len(exprs)):
            self.require(common, self.infer(exprs[index]), exprs[index])
        return common

    # T-Var: each use of a top-level name has its own copy of the signature's variables.
    def infer_global(self, expr: tree.Global) -> Type:
        definition = expr.definition
        signature = definition.type
        if definition.optional_form is not None and isinstance(signature, Applied):
            self.rust_calls.append(expr)
            return function_type(signature.arguments[:-2], Unknown(), IO)
        if definition.float_form is not None:
            number = Unknown(True)
            self.overloads.append((expr, number))
            return self.solver.with_number(signature, number, expr)
        return self.solver.instantiate(signature, definition.type_parameters, expr)

    # T-App: the callee is a function of the arguments' types, with whatever effect it has.
    def infer_call(self, call: tree.Call) -> Type:
        callee = call.callee
        asker = callee.definition if isinstance(callee, tree.Global) else None
        first = self.infer_first_operand(call)
        if isinstance(callee, tree.Global) and (first is INT or first is FLOAT):
            # Most arithmetic is decided here, at no cost in memory.
            choose_overload(callee, first)
            callee.type = callee.definition.type
        else:
            self.infer(callee)
        function = solved(callee.type)
        if isinstance(function, Unknown) and not function.is_number:
            parameters: list[Type] = [Unknown() for _ in call.arguments]
            function.solution = function_type(parameters, Unknown(), Unknown())
            function = solved(function)
        if not isinstance(function, Applied) or function.head is not FUNCTION:
            text = describe_type(function)
            raise self.source.fault(ErrorKind.TYPE, f"expected a function, found {text}", callee, text)
        if parameter_count(function) != len(call.arguments):
            takes = f"{mention(callee)} takes {plural(parameter_count(function), 'argument')}"
            hint = f"its type is {describe_type(function)}"
            raise self.source.fault(
                ErrorKind.TYPE, f"{takes}, but is given {len(call.arguments)}", call, "", hint
            )
        for index, argument in enumerate(call.arguments):
            found = first if index == 0 and first is not None else self.infer(argument)
            self.require(function.arguments[index], found, argument, asker)
        return result_of(function)

    def infer_first_operand(self, call: tree.Call) -> Type | None:
        """Return the type of an overloaded function's first argument, and None for any other call."""
        if len(call.arguments) == 0 or not is_overloaded(call.callee):
            return None
        return solved(self.infer(call.arguments[0]))

    # T-Lambda: the body has no IO function, and the lambda is Pure.
    def infer_lambda(self, function: tree.Lambda) -> Type:
        for parameter in function.parameters:
            parameter.type = Unknown()
        outer = self.pure_owner
        self.pure_owner = "a lambda"
        result = self.infer(function.body)
        self.pure_owner = outer
        return function_type([parameter.type for parameter in function.parameters], result, PURE)

    def check_selection(self, selection: tree.Selection) -> None:
        subject = self.infer(selection.subject)
        for pattern in selection.patterns:
            self.check_pattern(pattern, subject, 0)

    def check_pattern(self, pattern: tree.Pattern, subject: Type, depth: i64) -> None:
        self.solver.step(depth, pattern)
        pattern.type = subject
        if isinstance(pattern, tree.Bind):
            pattern.variable.type = subject
        elif isinstance(pattern, tree.Equals):
            self.require(subject, literal_type(pattern.value), pattern)
        elif isinstance(pattern, tree.Destructure):
            constructor = pattern.constructor
            if constructor is None:
                parts: list[Type] = [Unknown() for _ in pattern.fields]
                self.require(subject, Applied(TUPLE, parts), pattern)
            else:
                signature = self.solver.instantiate(constructor.type, constructor.type_parameters, pattern)
                assert isinstance(signature, Applied)
                parts = signature.arguments
                self.require(subject, result_of(signature) if len(pattern.fields) > 0 else signature, pattern)
            for index, field in enumerate(pattern.fields):
                self.check_pattern(field, parts[index], depth + 1)
