"""Types and constructors in Coq. Each block of `data` is written when it is first needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Final

from baremetalisp.secure.lang.check.module import DataType
from baremetalisp.secure.lang.check.tree import Definition, Kind
from baremetalisp.secure.lang.check.types import (
    ARRAY,
    BOOL,
    CHAR,
    FUNCTION,
    INT,
    LIST,
    OPTION,
    PURE,
    STRING,
    TUPLE,
    Applied,
    Parameter,
    Type,
    TypeName,
    function_type,
    is_io_function,
    solved,
)
from baremetalisp.secure.lang.source import Span
from baremetalisp.secure.lang.values import CONS, NIL, NONE, SOME, Shape
from baremetalisp.tools.coq import terms
from baremetalisp.tools.coq.blocks import Block, Blocks, uses_missing_type
from baremetalisp.tools.coq.naming import Namespace
from baremetalisp.tools.coq.sections import Name, Section
from baremetalisp.tools.coq.terms import Term, Unexportable, apply, hang, indent, infix
from baremetalisp.tools.coq.type_queries import fields_of, parts, variables_in

# The types that support.v already has, each with the view through which it is compared.
_BUILT_IN: Final = {
    INT.head: ("Z", "BLisp.VInt"),
    BOOL.head: ("bool", "BLisp.VBool"),
    CHAR.head: ("BLisp.char", "BLisp.VChar"),
    STRING.head: ("BLisp.string", "BLisp.VString"),
    LIST: ("list", "BLisp.view_list"),
    ARRAY: ("BLisp.array", "BLisp.view_array"),
    OPTION: ("option", "BLisp.view_option"),
}
_BUILT_IN_CONSTRUCTORS: Final = {CONS: "cons", NIL.shape: "nil", SOME: "Some", NONE.shape: "None"}
_INDUCTION_PRINCIPLES: Final = ("rect", "ind", "rec", "sind")
_UNIT_OR_PAIR: Final = (0, 2)


@dataclass
class Setting:
    """What a definition is written in. Where it is `lifted`, each function value returns an option."""

    section: Section
    names: Namespace
    type_variables: list[str]
    lifted: bool = False

    @classmethod
    def inside(cls, section: Section, variables: Mapping[int, str], lifted: bool = False) -> "Setting":
        names = Namespace(section.names)
        return cls(section, names, [names.claim_variable(variables[at]) for at in sorted(variables)], lifted)

    def type_binders(self, brackets: str = "{}") -> list[str]:
        names = " ".join(self.type_variables)
        return [f"{brackets[0]}{names} : Type{brackets[1]}"] if names else []


class DataTypes:
    def __init__(self, homes: Mapping[DataType, Section]) -> None:
        self.blocks = Blocks(homes)
        self.tuples = Section("Tuples")
        self._tuple_types: dict[int, DataType] = {}
        self._names: dict[TypeName | Shape, Name] = {}
        self._views: dict[TypeName, Name] = {}
        self._owners: dict[Shape, TypeName] = {}
        self._written: set[Block] = {self.blocks.by_head[head] for head in (LIST, OPTION, ARRAY)}
        self._name({data: section for data, section in homes.items() if data.head not in _BUILT_IN})

    def _name(self, homes: Mapping[DataType, Section]) -> None:
        for data, section in homes.items():
            name = self._names[data.head] = section.claim(data.head.name)
            self._views[data.head] = section.claim(f"view_{name.short}")
            for principle in _INDUCTION_PRINCIPLES:
                section.claim(f"{name.short}_{principle}")
        for data, section in homes.items():
            for constructor in data.constructors:
                # Coq's types and constructors share one namespace.
                prefix = "Mk" if constructor.name == data.head.name else ""
                self._names[constructor.shape] = section.claim(prefix + constructor.name)
                self._owners[constructor.shape] = data.head

    def _tuple(self, size: int) -> DataType:
        """Return the type for tuples of a size.

        Nested pairs would not do: `[1 2 3]` and `[[1 2] 3]` differ when compared across types.
        """
        if size not in self._tuple_types:
            data = self._tuple_types[size] = DataType(Span(0, 0), TypeName(f"tuple{size}", size))
            variables: list[Type] = [Parameter(f"t{index + 1}", index) for index in range(size)]
            signature = function_type(variables, Applied(data.head, variables), PURE)
            constructor = Definition(data, f"Tuple{size}", Kind.CONSTRUCTOR, signature, size)
            constructor.shape = Shape("Tuple", 0, size)
            data.constructors.append(constructor)
            self.blocks.add([data])
            self._name({data: self.tuples})
        return self._tuple_types[size]

    def require(self, head: TypeName) -> None:
        block = self.blocks.by_head[head]
        if block.problem:
            raise Unexportable(uses_missing_type(head))
        if block not in self._written:
            self._written.add(block)
            self._write(block)

    def term(self, subject: Type, setting: Setting) -> Term:
        found = solved(subject)
        if isinstance(found, Parameter):
            return Term(setting.type_variables[found.index])
        if not isinstance(found, Applied):
            return Term("unit")  # No value of a type that stays open is ever made, so any type will do.
        if is_io_function(found):
            raise Unexportable("it handles an IO function")
        arguments = [self.term(each, setting) for each in parts(found)]
        if found.head is FUNCTION:
            result = apply("option", arguments[-1:]) if setting.lifted else arguments[-1]
            return infix("->", [*(arguments[:-1] or [Term("unit")]), result])
        if found.head is TUPLE and len(arguments) in _UNIT_OR_PAIR:
            return infix("*", arguments) if arguments else Term("unit")
        head = self._tuple(len(arguments)).head if found.head is TUPLE else found.head
        if head in _BUILT_IN:
            return apply(_BUILT_IN[head][0], arguments)
        self.require(head)
        return apply(self._names[head].seen_from(setting.section), arguments)

    def constructor(self, shape: Shape, section: Section) -> str:
        if shape in _BUILT_IN_CONSTRUCTORS:
            return _BUILT_IN_CONSTRUCTORS[shape]
        self.require(self._owners[shape])
        return self._names[shape].seen_from(section)

    def construct(self, shape: Shape, fields: Sequence[Term], section: Section) -> Term:
        """A constructor or a tuple with all its fields, as a value or as a pattern."""
        if shape is CONS:
            return infix("::", fields)
        if shape is NIL.shape:
            return terms.list_term([])
        if shape.name == "" and shape.arity in _UNIT_OR_PAIR:
            return terms.pair_term(fields) if fields else Term("tt")
        if shape.name == "":
            shape = self._tuple(shape.arity).constructors[0].shape
        return apply(self.constructor(shape, section), fields)

    def _write(self, block: Block) -> None:
        first = block.members[0]
        variables = dict.fromkeys(range(first.head.arity), "t")
        if first.constructors:
            variables = variables_in(first.constructors[0].type)
        setting = Setting.inside(self._names[first.head].section, variables)
        sentences = [terms.together("Inductive", [self._inductive(data, setting) for data in block.members])]
        if variables:
            implicit = " ".join(setting.type_variables)
            shapes = [constructor.shape for data in block.members for constructor in data.constructors]
            sentences += [f"Arguments {self._names[shape].short} {{{implicit}}}." for shape in shapes]
        if block.is_comparable:
            sentences += self._comparison(block, setting)
        setting.section.sentences.append("\n".join(sentences))

    def _applied_to_its_parameters(self, data: DataType, setting: Setting) -> Term:
        return apply(self._names[data.head].short, [Term(each) for each in setting.type_variables])

    def _inductive(self, data: DataType, setting: Setting) -> str:
        lines = [" ".join([self._names[data.head].short, *setting.type_binders("()"), ": Type :="])]
        for constructor in data.constructors:
            fields = [self.term(each, setting) for each in fields_of(constructor)]
            signature = infix("->", [*fields, self._applied_to_its_parameters(data, setting)])
            lines.append(hang(f"| {self._names[constructor.shape].short} :", signature.text))
        return "\n".join(lines)

    def _comparison(self, block: Block, setting: Setting) -> list[str]:
        given = [setting.names.claim_variable(f"view_{each}") for each in setting.type_variables]
        subject = setting.names.claim_variable("x")
        binders = setting.type_binders()
        binders += [
            f"({view} : {each} -> BLisp.value)"
            for view, each in zip(given, setting.type_variables, strict=True)
        ]
        recurs = block.occurs_in(*block.field_types())
        # Coq sees a recursion through a container only if that takes its parameters outside the `fix`.
        inner = setting.names.claim_variable("view") if recurs and block.is_container else ""
        definitions, instances = [], []
        for data in block.members:
            name = self._views[data.head].short
            own_type = self._applied_to_its_parameters(data, setting)
            arms = [self._view_arm(each, _Views(block, inner, given), setting) for each in data.constructors]
            head = " ".join([name, *binders])
            if inner:
                head += f" := fix {inner}"
            body = terms.match(Term(subject), arms).text
            definitions.append(f"{head} ({subject} : {own_type.text}) : BLisp.value :=" + indent(f"\n{body}"))
            needs = [
                apply("BLisp.Comparable", [each]) for each in [*map(Term, setting.type_variables), own_type]
            ]
            quantified = f"forall {' '.join(setting.type_variables)}, " if given else ""
            instances.append(
                hang("#[global] Instance :", f"{quantified}{infix('->', needs).text} := @{name}.")
            )
        return [terms.together("Fixpoint" if recurs and not inner else "Definition", definitions), *instances]

    def _view_arm(self, constructor: Definition, views: "_Views", setting: Setting) -> tuple[Term, Term]:
        with setting.names.scope():
            types = fields_of(constructor)
            fields = [Term(setting.names.claim_variable(f"x{at + 1}")) for at in range(len(types))]
            viewed = [
                apply(self._view(kind, views, setting), [each])
                for kind, each in zip(types, fields, strict=True)
            ]
        value = apply("BLisp.VData", [terms.literal(constructor.shape.name), terms.list_term(viewed)])
        return apply(self._names[constructor.shape].short, fields), value

    def _view(self, subject: Type, views: "_Views", setting: Setting) -> Term:
        if isinstance(subject, Parameter):
            return Term(views.of_parameters[subject.index])
        assert isinstance(subject, Applied)
        if views.of_block and views.block.is_head_of(subject):
            return Term(views.of_block)
        arguments = [self._view(each, views, setting) for each in subject.arguments]
        if subject.head is TUPLE and len(arguments) in _UNIT_OR_PAIR:
            return apply("BLisp.view_pair" if arguments else "BLisp.view_unit", arguments)
        head = self._tuple(len(arguments)).head if subject.head is TUPLE else subject.head
        name = _BUILT_IN[head][1] if head in _BUILT_IN else self._views[head].seen_from(setting.section)
        return apply(name, arguments)


@dataclass
class _Views:
    """The views that are variables while a block's own is being defined."""

    block: Block
    of_block: str
    of_parameters: list[str]
