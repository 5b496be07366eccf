"""What the normal world can reach through an API file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Final

from baremetalisp.secure.lang.check.module import Macro, Module
from baremetalisp.secure.lang.check.tree import Definition, Kind
from baremetalisp.secure.lang.program import signature_text
from baremetalisp.secure.service.natives.context import Native
from baremetalisp.toolchain.natives.declarations import Declaration
from baremetalisp.tools.trees import references

UNKNOWN_CLASS: Final = "unknown"


@dataclass(frozen=True)
class NativeUse:
    """A native that an export can reach. `through` is a shortest chain of functions between the two."""

    name: str
    access: str
    quiet: bool
    through: list[str]

    def record(self) -> dict[str, object]:
        return {"name": self.name, "class": self.access, "quiet": self.quiet, "through": self.through}

    def text(self) -> str:
        quiet = ", quiet" if self.quiet else ""
        through = f" through {' > '.join(self.through)}" if self.through else ""
        return f"{self.access:<7} {self.name}{quiet}{through}"


@dataclass(frozen=True)
class Entry:
    """Something that a request can name. `kind` is export, constructor or macro."""

    kind: str
    name: str
    type: str | None = None
    natives: list[NativeUse] | None = None

    def record(self) -> dict[str, object]:
        record: dict[str, object] = {self.kind: self.name}
        if self.type is not None:
            record["type"] = self.type
        if self.natives is not None:
            record["natives"] = [native.record() for native in self.natives]
        return record

    def text(self) -> str:
        lines = [f"{self.kind} {self.name}" + (f" : {self.type}" if self.type else "")]
        if self.natives is not None:
            lines += [f"  {native.text()}" for native in self.natives] or ["  no natives"]
        return "\n".join(lines)


def surface(api: Module, natives: Mapping[str, Native | Declaration]) -> list[Entry]:
    """The exports, constructors and macros of an API file that has passed its checks."""
    mentions = {function: references(function) for function in api.definitions}
    entries = [
        Entry("export", each.name, signature_text(each), list(_natives_behind(each, mentions, natives)))
        for each in api.definitions
        if each.kind == Kind.DEFINED and each.exported
    ]
    entries += [
        Entry("constructor", each.name, signature_text(each))
        for each in api.definitions
        if each.kind == Kind.CONSTRUCTOR
    ]
    return entries + [Entry("macro", name) for name, each in api.names.items() if isinstance(each, Macro)]


def _natives_behind(
    export: Definition,
    mentions: Mapping[Definition, list[Definition]],
    natives: Mapping[str, Native | Declaration],
) -> Iterator[NativeUse]:
    """Yield the natives that an export can reach.

    A native counts if it is named at all, since a function can be passed on and called elsewhere.
    """
    named_by = {export: export}
    queue = [export]
    for function in queue:
        for mentioned in mentions.get(function, []):
            if mentioned not in named_by:
                named_by[mentioned] = function
                queue.append(mentioned)
    # The two forms of call-rust share a name, and the nearer one is reported.
    reached = {each.name: each for each in reversed(queue) if each.kind == Kind.NATIVE}
    for name in sorted(reached):
        through: list[str] = []
        link = named_by[reached[name]]
        while link is not export:
            through.insert(0, link.name)
            link = named_by[link]
        if name in natives:
            yield NativeUse(name, natives[name].access.name.lower(), natives[name].quiet, through)
        else:
            yield NativeUse(name, UNKNOWN_CLASS, False, through)
