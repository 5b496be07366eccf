"""Writes the real checker's trees as the programs of proofs/Syntax.v. It checks nothing itself."""

import math

from baremetalisp.host.values import FUNCTION as PRINTED_FUNCTION
from baremetalisp.host.values import Array, Char
from baremetalisp.secure.lang import values
from baremetalisp.secure.lang.check import tree, types
from baremetalisp.secure.lang.check.module import Role
from baremetalisp.secure.lang.check.tree import Kind
from baremetalisp.secure.lang.check.types import solved
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Group

BUILT_IN_HEADS = {
    types.INT.head: "HInt",
    types.FLOAT.head: "HFloat",
    types.CHAR.head: "HChar",
    types.STRING.head: "HString",
    types.ARRAY: "HArray",
    types.BOOL.head: "(HData 0)",
}
BOOL = BUILT_IN_HEADS[types.BOOL.head]


def listed(items):
    return f"[{'; '.join(items)}]"


def codes(text):
    return listed(f"{ord(each)}%Z" for each in text)


def literal(value):
    if isinstance(value, int):
        return f"(LInt ({value:#x}))"
    if isinstance(value, float):
        fraction, exponent = math.frexp(value)
        is_negative_zero = value == 0 and math.copysign(1, value) < 0
        double = (
            "negative_zero" if is_negative_zero else f"(double ({int(fraction * 2**53)}) ({exponent - 53}))"
        )
        return f"(LFloat {double})"
    if isinstance(value, values.Char | Char):
        return f"(LChar {ord(value) if isinstance(value, Char) else value.code})"
    return f"(LString {codes(value)})"


def shown(value):
    """A printed value, as `parse_value` reads it, in the form of proofs/Comparison.v."""
    match value:
        case bool():
            return f"(SBool {str(value).lower()})"
        case int() | float() | str():
            return f"(SLit {literal(value)})"
        case Array():
            return f"(SArray {listed(map(shown, value))})"
        case list():
            return '(fold_right (fun x rest => SData (codes "Cons") [x; rest]) ' + (
                f'(SData (codes "Nil") []) {listed(map(shown, value))})'
            )
        case tuple():
            return f'(SData (codes "Tuple") {listed(map(shown, value))})'
    if value == PRINTED_FUNCTION:
        return "SFunction"
    return f"(SData {codes(value.name)} {listed(map(shown, value.fields))})"


def instance_of(general, particular, count):
    """The types that inference gave to a signature's variables. Coq finds out if they do not fit."""
    found = {}
    pending = [(general, particular)] if count else []
    while pending:
        general, particular = pending.pop()
        if isinstance(general, types.Parameter):
            found.setdefault(general.index, particular)
        elif isinstance(solved(particular), types.Applied):
            pending += zip(general.arguments, solved(particular).arguments, strict=False)
    return [found.get(index, tree.UNTYPED) for index in range(count)]


def exports_in(text):
    """The names that a text exports. The checker's own flag would repeat any mistake of the checker's."""
    forms = [
        [text[item.start : item.end] for item in form.items[:2]]
        for form in read(text)
        if isinstance(form, Group)
    ]
    return {form[1].decode() for form in forms if len(form) == 2 and form[0] in (b"export", b"primitive")}


class Layer:
    """One module's data types and functions, numbered after those of the modules that it sees."""

    def __init__(self, analysis, outer=None):
        self.module = module = analysis.module
        self.expressions = analysis.expressions
        self.exports = exports_in(module.source.text)
        self.data = [data for data in module.types.values() if data.head not in BUILT_IN_HEADS]
        self.functions = [each for each in module.definitions if each.kind != Kind.CONSTRUCTOR]
        self.heads = dict(outer.heads if outer else BUILT_IN_HEADS)
        self.numbers = dict(outer.numbers if outer else {})
        self.owners = dict(outer.owners if outer else {})
        self.data_count = outer.data_count if outer else 1
        for data in self.data:
            self.heads[data.head] = f"(HData {self.data_count})"
            self.owners |= dict.fromkeys(data.constructors, self.heads[data.head])
            self.data_count += 1
        for function in self.functions:
            self.numbers[function] = len(self.numbers)

    def data_types(self):
        def fields(constructor):
            return self.types(constructor.type.arguments[:-2] if constructor.shape.arity else [])

        return listed(listed(map(fields, data.constructors)) for data in self.data)

    def constructor_names(self):
        return listed(listed(codes(each.name) for each in data.constructors) for data in self.data)

    def function_names(self):
        def name(function):
            if function.kind == Kind.DEFINED:
                return '""'
            return f'"{function.name}{", as an Option" if function.shape is values.SOME else ""}"'

        return listed(f"{name(function)}%string" for function in self.functions)

    def function_list(self):
        return listed(map(self.function, self.functions))

    def expression_list(self):
        return listed(f"({self.expression(expr, [])}, {self.type(expr.type)})" for expr in self.expressions)

    def origin(self, function):
        if self.module.role == Role.REQUEST:
            return "Requested"
        # The checker itself puts these in the place of `(- x)` and of arithmetic on Floats.
        stands_in = self.module.role == Role.PRELUDE and (
            function.name == "negate" or any(each.float_form is function for each in self.functions)
        )
        return "Exported" if function.name in self.exports or stands_in else "Private"

    def function(self, function):
        *parameters, result, effect = function.type.arguments
        code = "Primitive" if function.kind == Kind.PRIMITIVE else "Native"
        if function.kind == Kind.DEFINED:
            code = f"(Defined {self.expression(function.body, function.parameters)})"
        signature = f"{self.effect(effect)} {self.types(parameters)} {self.type(result)}"
        return f"Function {self.origin(function)} {signature} {code}"

    def effect(self, effect):
        """An effect that inference left open is Pure."""
        return "IO" if solved(effect) is types.IO else "Pure"

    def types(self, subjects):
        return listed(map(self.type, subjects))

    def type(self, subject):
        found = solved(subject)
        if isinstance(found, types.Unknown):
            return "unit_type"
        if isinstance(found, types.Parameter):
            return f"(TVar {found.index})"
        if found.head is types.FUNCTION:
            *parameters, result, effect = found.arguments
            return f"(TFun {self.effect(effect)} {self.types(parameters)} {self.type(result)})"
        head = f"(HTuple {len(found.arguments)})" if found.head is types.TUPLE else self.heads[found.head]
        return f"(TCon {head} {self.types(found.arguments)})"

    def expression(self, expr, scope):
        """`scope` has the variables in the order of the machine's environment, with None for each `_`."""

        def parts(exprs):
            return listed(self.expression(each, scope) for each in exprs)

        match expr:
            case tree.Literal(value=values.Record() as flag):
                return f"(Call (Constructor {BOOL} {flag.shape.tag} []) [])"
            case tree.Literal():
                return f"(Lit {literal(expr.value)})"
            case tree.Local():
                return f"(Var {scope.index(expr.variable)})"
            case tree.Global():
                return self.reference(expr)
            case tree.Call():
                return f"(Call {self.expression(expr.callee, scope)} {parts(expr.arguments)})"
            case tree.TupleOf():
                instance = self.types(solved(expr.type).arguments)
                return f"(Call (Constructor (HTuple {len(expr.items)}) 0 {instance}) {parts(expr.items)})"
            case tree.ListOf():
                return f"(list_of {self.type(solved(expr.type).arguments[0])} {parts(expr.items)})"
            case tree.Lambda():
                body = self.expression(expr.body, expr.parameters + scope)
                return f"(Lambda {self.types(each.type for each in expr.parameters)} {body})"
            case tree.If():
                branches = [(1, expr.then), (0, expr.otherwise)]
                arms = listed(
                    f"(PData {BOOL} {tag} [], {self.expression(each, scope)})" for tag, each in branches
                )
                return f"(Match {self.expression(expr.condition, scope)} {self.type(expr.type)} {arms})"
            case tree.Let():
                text = ""
                for binding in expr.bindings:
                    bound = []
                    pattern = self.pattern(binding.patterns[0], bound)
                    text += f"(Let {pattern} {self.expression(binding.subject, scope)} "
                    scope = bound + scope
                return text + self.expression(expr.body, scope) + ")" * len(expr.bindings)
        arms = []
        for pattern, body in zip(expr.selection.patterns, expr.bodies, strict=True):
            bound = []
            arms.append(f"({self.pattern(pattern, bound)}, {self.expression(body, bound + scope)})")
        return (
            f"(Match {self.expression(expr.selection.subject, scope)} {self.type(expr.type)} {listed(arms)})"
        )

    def reference(self, use):
        definition = use.definition
        instance = self.types(instance_of(definition.type, use.type, definition.type_parameters))
        if definition.kind != Kind.CONSTRUCTOR:
            # Coq reads a large `nat` slowly, and a binary number quickly.
            return f"(global {self.numbers[definition]} {instance})"
        constructor = f"(Constructor {self.owners[definition]} {definition.shape.tag} {instance})"
        return constructor if definition.shape.arity else f"(Call {constructor} [])"

    def pattern(self, pattern, bound):
        match pattern:
            case tree.Equals(value=values.Record() as flag):
                return f"(PData {BOOL} {flag.shape.tag} [])"
            case tree.Equals():
                return f"(PLit {literal(pattern.value)})"
            case tree.Destructure(constructor=constructor):
                fields = listed([self.pattern(field, bound) for field in pattern.fields])
                if constructor is None:
                    return f"(PData (HTuple {len(pattern.fields)}) 0 {fields})"
                return f"(PData {self.owners[constructor]} {constructor.shape.tag} {fields})"
        bound.append(pattern.variable if isinstance(pattern, tree.Bind) else None)
        return "PAny"
