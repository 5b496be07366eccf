"""The tables that a statement can name. All of it is public on the devices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final

from baremetalisp.owner.sharing import Granted
from baremetalisp.sql.datatypes import BIGINT, DOUBLE, TIMESTAMPTZ, VARCHAR, Type
from baremetalisp.sql.errors import error

READINGS: Final = "readings"
ROLLUPS: Final = "rollups"

_KEYS: Final = (("device", VARCHAR), ("series", VARCHAR), ("time", TIMESTAMPTZ))
_SUMMARIES: Final = (("count", BIGINT), ("sum", DOUBLE), ("min", DOUBLE), ("max", DOUBLE))
_BUILT_IN: Final = {READINGS: (*_KEYS, ("value", DOUBLE)), ROLLUPS: (*_KEYS, *_SUMMARIES)}


@dataclass(frozen=True)
class Series:
    """One series on one device. `count` is None where nobody could be asked, and `windows` is about
    how many its rollup has kept."""

    count: int | None = None
    states: tuple[str, ...] = ()
    has_rollups: bool = False
    windows: int = 0
    readable: bool = True  # by the asker's key


@dataclass(frozen=True)
class DeviceFacts:
    """`modern` says that the API has the exports which release 2 lacked, such as `fold-merged`.

    `grant` is the asker's, if it is a holder, and `private_totals` says that the API has that export.
    `has_kernels` says that it has `fold-summaries` and `fold-tallies`.
    """

    series: Mapping[str, Series] = field(default_factory=dict)
    modern: bool = False
    grant: Granted | None = None
    private_totals: bool = False
    has_kernels: bool = False


@dataclass(frozen=True)
class Catalog:
    """What each device has, by its name. If it is `open`, any other name is taken for a series of numbers."""

    devices: Mapping[str, DeviceFacts]
    open: bool = False

    @classmethod
    def assumed(cls, states: Mapping[str, Sequence[str]] | None = None, modern: bool = False) -> "Catalog":
        """The catalog of a device that cannot be asked. `states` has the series of states, with theirs."""
        series = {name: Series(states=tuple(names)) for name, names in (states or {}).items()}
        return cls({"": DeviceFacts(series, modern or bool(series))}, open=True)

    def tables(self) -> dict[str, list[tuple[str, str]]]:
        """Each table's columns, with their types."""
        names = sorted({*self.readable(), *_BUILT_IN})
        return {name: [(column, type_.name) for column, type_ in self.columns(name)] for name in names}

    def series_names(self) -> list[str]:
        return sorted({name for facts in self.devices.values() for name in facts.series})

    def readable(self) -> list[str]:
        return [name for name in self.series_names() if any(each.readable for each in self._copies(name))]

    def with_rollups(self) -> list[str]:
        return [name for name in self.readable() if any(each.has_rollups for each in self._copies(name))]

    def is_built_in(self, name: str) -> bool:
        """A series hides the built-in table of its name."""
        return name in _BUILT_IN and not self._copies(name)

    def states(self, name: str) -> tuple[str, ...]:
        """Every state that a series has on any device."""
        return tuple(dict.fromkeys(state for each in self._copies(name) for state in each.states))

    def columns(self, name: str) -> tuple[tuple[str, Type], ...]:
        if self.is_built_in(name):
            return _BUILT_IN[name]
        return ("device", VARCHAR), ("time", TIMESTAMPTZ), ("value", VARCHAR if self.states(name) else DOUBLE)

    def find(self, name: str) -> str | None:
        """Return the table that a name means. Its case is ignored, unless that leaves a choice."""
        series = self.series_names()
        found = same_but_for_case(name, series) or same_but_for_case(name, _BUILT_IN)
        if len(found) > 1:
            raise error("name", f"{name} could be {' or '.join(found)}", hint="spell it as the series does")
        return found[0] if found else name if self.open else None

    def _copies(self, name: str) -> list[Series]:
        return [facts.series[name] for facts in self.devices.values() if name in facts.series]


def folded(name: str) -> str:
    """Return a name as DuckDB compares it, which ignores the case of ASCII letters only."""
    return name.encode(errors="surrogatepass").lower().decode(errors="surrogatepass")


def same_but_for_case(name: str, known: Iterable[str]) -> list[str]:
    found = [each for each in known if folded(each) == folded(name)]
    return [name] if name in found else found
