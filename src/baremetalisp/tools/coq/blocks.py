"""Which data types Coq can define: it wants every type to recur only in strictly positive places."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Final

from baremetalisp.secure.lang.check.module import DataType
from baremetalisp.secure.lang.check.types import FLOAT, FUNCTION, Parameter, Type, TypeName, is_io_function
from baremetalisp.tools.coq.graph import components
from baremetalisp.tools.coq.type_queries import fields_of, head_of, heads_in, parts, variables_in, within

USES_FLOAT: Final = "it uses Float, which the export cannot express"


@dataclass(eq=False)
class Block:
    """Data types that refer to each other, which Coq defines together."""

    members: list[DataType]
    problem: str = ""
    is_comparable: bool = True
    # Whether another type may recur through this one's parameters, as a rose tree does through a list's.
    is_container: bool = True

    def field_types(self) -> list[Type]:
        return [each for member in self.members for made in member.constructors for each in fields_of(made)]

    def is_head_of(self, subject: Type) -> bool:
        return any(member.head is head_of(subject) for member in self.members)

    def occurs_in(self, *subjects: Type) -> bool:
        return any(self.is_head_of(each) for each in within(*subjects))


class Blocks:
    def __init__(self, types: Iterable[DataType]) -> None:
        self.by_head: dict[TypeName, Block] = {}
        named = {data.head: data for data in types}
        mentions = {
            data: [named[head] for head in heads_in(*Block([data]).field_types()) if head in named]
            for data in named.values()
        }
        for members in components(mentions):
            self.add(members)

    def add(self, members: list[DataType]) -> Block:
        """Add a block of types. The blocks that these refer to must have been added."""
        block = Block(members)
        self.by_head.update({member.head: block for member in members})
        fields = block.field_types()
        block.problem = self._problem(block)
        block.is_comparable = all(self.can_compare(each) for each in fields)
        block.is_container = (
            len(members) == 1
            and all(_passes_on_its_parameters(each) for each in within(*fields) if block.is_head_of(each))
            and all(self._is_positive(each, lambda part: bool(variables_in(part))) for each in fields)
        )
        return block

    def can_compare(self, subject: Type) -> bool:
        heads = heads_in(subject)
        return FUNCTION not in heads and all(
            self.by_head[each].is_comparable for each in heads if each in self.by_head
        )

    def _problem(self, block: Block) -> str:
        fields = block.field_types()
        if len({member.head.arity for member in block.members}) > 1:
            return "Coq needs mutually recursive types to have the same number of parameters"
        if any(is_io_function(each) for each in within(*fields)):
            return "it holds an IO function"
        if FLOAT.head in heads_in(*fields):
            return USES_FLOAT
        for head in heads_in(*fields):
            if head in self.by_head and self.by_head[head].problem:
                return uses_missing_type(head)
        is_own_argument = any(
            block.is_head_of(each) and block.occurs_in(*parts(each)) for each in within(*fields)
        )
        if is_own_argument or not all(self._is_positive(each, block.occurs_in) for each in fields):
            return "it recurs in a place that Coq does not count as strictly positive"
        return ""

    def _is_positive(self, subject: Type, occurs_in: Callable[[Type], bool]) -> bool:
        head = head_of(subject)
        inner = parts(subject)
        if head is FUNCTION:
            return not any(map(occurs_in, inner[:-1])) and self._is_positive(inner[-1], occurs_in)
        if head is not None and head in self.by_head and not self.by_head[head].is_container:
            return not any(map(occurs_in, inner))
        return all(self._is_positive(each, occurs_in) for each in inner)


def uses_missing_type(head: TypeName) -> str:
    return f"it uses the type {head.name}, which is left out"


def _passes_on_its_parameters(recurrence: Type) -> bool:
    return all(isinstance(each, Parameter) and each.index == at for at, each in enumerate(parts(recurrence)))
