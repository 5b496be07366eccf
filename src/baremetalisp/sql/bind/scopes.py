"""The names that the expressions of one SELECT can see."""

from dataclasses import dataclass

from sqlglot import exp

from baremetalisp.sql.catalog import folded
from baremetalisp.sql.errors import unsupported
from baremetalisp.sql.expressions import Expression
from baremetalisp.sql.parse import place_of


@dataclass(frozen=True)
class Name:
    """A column of FROM. One that USING has merged away is `hidden`, and needs its table's name."""

    table: str
    name: str
    meaning: Expression
    hidden: bool = False


@dataclass(frozen=True)
class Scope:
    names: tuple[Name, ...] = ()

    def find(self, name: str, table: str = "") -> Name | None:
        return next((each for each in self.visible(table) if folded(each.name) == folded(name)), None)

    def visible(self, table: str = "") -> list[Name]:
        """What `*` or `table.*` stands for."""
        if table:
            return [each for each in self.names if folded(each.table) == folded(table)]
        return [each for each in self.names if not each.hidden]


def allow_only(node: exp.Expr, *known: str) -> None:
    """Refuse a node that has any clause but these, since to pass over one would give a wrong answer."""
    for clause, value in node.args.items():
        if value and clause not in known:
            inner = value[0] if isinstance(value, list) else value
            place = place_of(inner if isinstance(inner, exp.Expr) else node)
            name = {"pivots": "PIVOT", "laterals": "LATERAL"}.get(
                clause, clause.strip("_").replace("_", " ").upper()
            )
            raise unsupported(name, place)
