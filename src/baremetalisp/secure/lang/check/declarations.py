"""A text's top level: gives every type, function and macro its name before any body is looked at."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.check.module import DataType, Macro, Module, Role
from baremetalisp.secure.lang.check.signatures import TypeReader
from baremetalisp.secure.lang.check.toplevel import TopLevel, defined_name
from baremetalisp.secure.lang.check.tree import Definition, Kind
from baremetalisp.secure.lang.check.types import (
    ARRAY,
    IO,
    LIST,
    OPTION,
    PURE,
    Applied,
    Type,
    TypeName,
    describe_type,
    function_type,
    is_io_function,
    parameter_count,
)
from baremetalisp.secure.lang.check.unify import Fit, Solver
from baremetalisp.secure.lang.diagnostics import ErrorKind
from baremetalisp.secure.lang.natives import CALL_RUST, NativeSignature
from baremetalisp.secure.lang.read.reader import read, read_outline
from baremetalisp.secure.lang.read.syntax import Group, Node, Symbol, head_name, round_items
from baremetalisp.secure.lang.source import Span, plural, shorten
from baremetalisp.secure.lang.values import CONS, ERR, NIL, NONE, OK, SOME, Record, Shape

NOWHERE: Final = Span(0, 0)

# The VM and native functions make values of these types themselves, so the prelude must share them.
BUILT_IN_TYPES: Final[dict[str, TypeName]] = {"List": LIST, "Option": OPTION, "Array": ARRAY}
BUILT_IN_SHAPES: Final[dict[str, Shape]] = {"Cons": CONS, "Some": SOME, "Ok": OK, "Err": ERR}
BUILT_IN_CONSTANTS: Final[dict[str, Record]] = {"Nil": NIL, "None": NONE}


def declare(module: Module, natives: list[NativeSignature], trust_externs: bool = False) -> None:
    """Read the module's text and fill in its names. `trust_externs` accepts one that is not on offer."""
    declarer = Declarer(module)
    forms = TopLevel(module).separate(read_outline(module.source))
    for form in forms:
        if head_name(form) == "data":
            declarer.declare_type(form)
    externs: list[Definition] = []
    for form in forms:
        keyword = head_name(form)
        if keyword == "data":
            declarer.declare_constructors(form)
        elif keyword == "extern":
            externs.append(declarer.declare_extern(form))
        elif keyword == "primitive" or keyword == "internal":
            declarer.declare_primitive(form, keyword)
        elif keyword == "overload":
            declarer.declare_overload(form)
        elif keyword == "additions":
            module.additions_start = form.start
        else:
            declarer.declare_function(form, keyword)
    forms.clear()
    offered = [native.name for native in natives]
    for extern in externs:
        if extern.name not in offered and not trust_externs:
            raise module.unknown("native function", Symbol(extern.start, extern.end, extern.name), offered)
    for index, native in enumerate(natives):
        declarer.offer_native(native, index)


class Declarer:
    def __init__(self, module: Module) -> None:
        self.module = module

    def add(self, name: Symbol, definition: Definition) -> None:
        """Give a definition its name, which it may share with one macro."""
        module = self.module
        earlier = module.names.get(name.name)
        if earlier is None:
            module.names[name.name] = definition
        elif isinstance(earlier, Macro) and earlier.function is None:
            earlier.function = definition
        else:
            raise module.repeated(name, "defined")
        module.definitions.append(definition)

    def capitalised_head(self, node: Node, noun: str) -> tuple[Symbol, list[Node]]:
        """Split `Name` or `(Name item*)`."""
        items = round_items(node)
        name = items[0] if items is not None and len(items) > 0 else node
        if not isinstance(name, Symbol) or not name.is_capitalised():
            raise self.module.syntax_error(f"expected the name of a {noun}, which starts with A to Z", name)
        if items is None:
            return name, []
        return name, items[1:]

    # data = (data Name member*) | (data (Name var*) member*)
    def declare_type(self, form: Group) -> None:
        if len(form.items) < 2:
            raise self.module.syntax_error("this data is malformed", form, "write (data Name Member ...)")
        name, variables = self.capitalised_head(form.items[1], "type")
        if name.name in self.module.types:
            raise self.module.repeated(name, "defined")
        head = TypeName(name.name, len(variables))
        if self.module.role == Role.PRELUDE and name.name in BUILT_IN_TYPES:
            head = BUILT_IN_TYPES[name.name]
        self.module.types[name.name] = DataType(name, head)

    # member = Name | (Name type*)
    def declare_constructors(self, form: Group) -> None:
        type_name, variables = self.capitalised_head(form.items[1], "type")
        data = self.module.types[type_name.name]
        reader = TypeReader(self.module)
        reader.takes_new_variables = False
        parameters: list[Type] = []
        for variable in variables:
            if not isinstance(variable, Symbol) or variable.is_capitalised():
                raise self.module.syntax_error("expected a type variable, such as t", variable)
            parameters.append(reader.declare(variable))
        result = Applied(data.head, parameters)
        family: list[Shape] = []
        for member in form.items[2:]:
            name, fields = self.capitalised_head(member, "constructor")
            signature = function_type(reader.read_all(fields), result, PURE) if len(fields) > 0 else result
            constructor = Definition(name, name.name, Kind.CONSTRUCTOR, signature, len(parameters))
            self.give_shape(constructor, len(family), len(fields))
            constructor.family = family
            family.append(constructor.shape)
            data.constructors.append(constructor)
            self.add(name, constructor)

    def give_shape(self, constructor: Definition, tag: i64, arity: i64) -> None:
        name = constructor.name
        built_in = self.module.role == Role.PRELUDE
        if arity > 0:
            shared = built_in and name in BUILT_IN_SHAPES
            constructor.shape = BUILT_IN_SHAPES[name] if shared else Shape(name, tag, arity)
        else:
            shared = built_in and name in BUILT_IN_CONSTANTS
            constructor.value = BUILT_IN_CONSTANTS[name] if shared else Record(Shape(name, tag, 0))
            constructor.shape = constructor.value.shape

    # defun = (defun name (name*) fntype expr) | (export name (name*) fntype expr)
    def declare_function(self, form: Group, keyword: str) -> None:
        usage = f"({keyword} name (x) (Pure (-> (Int) Int)) body)"
        name = defined_name(self.module, form, len(form.items) == 5, usage)
        parameters = round_items(form.items[2])
        if parameters is None:
            raise self.module.syntax_error("expected a list of parameters", form.items[2], f"write {usage}")
        reader = TypeReader(self.module)
        signature = reader.read_signature(form.items[3])
        if self.module.role == Role.REQUEST and is_io_function(signature):
            message = "a request can define only Pure functions"
            raise self.module.source.fault(ErrorKind.EFFECT, message, form.items[3])
        if len(parameters) != parameter_count(signature):
            has = f"{shorten(name.name)} has {plural(len(parameters), 'parameter')}"
            message = f"{has}, but its type has {parameter_count(signature)}"
            raise self.module.source.fault(ErrorKind.TYPE, message, form.items[2])
        function = Definition(name, name.name, Kind.DEFINED, signature, len(reader.parameters))
        function.exported = keyword == "export"
        function.form = Group(form.start, form.end, form.bracket, [form.items[2], form.items[4]])
        self.add(name, function)

    # primitive = (primitive name fntype) | (internal name fntype), in the prelude alone
    def declare_primitive(self, form: Group, keyword: str) -> None:
        name = defined_name(self.module, form, len(form.items) == 3, "(primitive name type)")
        reader = TypeReader(self.module)
        signature = reader.read_signature(form.items[2])
        primitive = Definition(name, name.name, Kind.PRIMITIVE, signature, len(reader.parameters))
        primitive.exported = keyword == "primitive"
        self.add(name, primitive)

    # overload = (overload name float-name), in the prelude alone
    def declare_overload(self, form: Group) -> None:
        for_ints, for_floats = form.items[1], form.items[2]
        assert isinstance(for_ints, Symbol)
        assert isinstance(for_floats, Symbol)
        self.module.built_in(for_ints.name).float_form = self.module.built_in(for_floats.name)

    # extern = (extern name (-> (type*) type))
    def declare_extern(self, form: Group) -> Definition:
        name = defined_name(self.module, form, len(form.items) == 3, "(extern name (-> (Int) Int))")
        extern = native_definition(name, name.name, form.items[2], self.module)
        self.add(name, extern)
        return extern

    def offer_native(self, native: NativeSignature, index: i64) -> None:
        """Make a native visible to the API file, unless that has its own use for the name."""
        module = self.module
        # The API file cannot change what a native's types mean by defining types of the same names.
        arrow = read(native.signature.encode())[0]
        offered = native_definition(NOWHERE, native.name, arrow, module.prelude())
        offered.native = index
        named = module.names.get(native.name)
        declared = named.function if isinstance(named, Macro) else named
        if declared is None:
            self.add(Symbol(0, 0, native.name), offered)
            # A handler that returns an Option itself needs no second form.
            if native.name == CALL_RUST and native.signature.endswith(" Int)"):
                offered.optional_form = self.returning_option(offered)
        elif declared.kind == Kind.NATIVE:
            solver = Solver(module.budget)
            instance = solver.instantiate(offered.type, offered.type_parameters, declared)
            if solver.unify(instance, declared.type, declared) != Fit.EQUAL:
                message = f"the native function {native.name} has the type {describe_type(offered.type)}"
                raise module.source.fault(ErrorKind.TYPE, message, declared, describe_type(declared.type))
            declared.native = index

    def returning_option(self, native: Definition) -> Definition:
        plain = native.type
        assert isinstance(plain, Applied)
        signature = function_type(plain.arguments[:-2], Applied(OPTION, [plain.arguments[-2]]), IO)
        wrapped = Definition(NOWHERE, native.name, Kind.NATIVE, signature, 0)
        wrapped.exported = False
        wrapped.native = native.native
        wrapped.shape = SOME
        self.module.definitions.append(wrapped)
        return wrapped


def native_definition(at: Span, name: str, arrow: Node, scope: Module) -> Definition:
    reader = TypeReader(scope)
    signature = reader.read_arrow(arrow, IO)
    native = Definition(at, name, Kind.NATIVE, signature, len(reader.parameters))
    native.exported = False
    return native
