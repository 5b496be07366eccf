"""The parts of the Coq file, each with its own names."""

from typing import NamedTuple

from baremetalisp.tools.coq.naming import Namespace
from baremetalisp.tools.coq.terms import indent


class Section:
    """A Coq module, or the top level of the file if it has no name."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self.names = Namespace()
        self.sentences: list[str] = []

    def claim(self, name: str) -> "Name":
        return Name(self, self.names.claim(name))

    def text(self) -> str:
        if not self.sentences or not self.name:
            return "\n\n".join(self.sentences)
        indented = "\n\n".join("  " + indent(sentence) for sentence in self.sentences)
        return f"Module {self.name}.\n{indented}\nEnd {self.name}."


class Name(NamedTuple):
    section: Section
    short: str

    def seen_from(self, section: Section) -> str:
        return self.short if section is self.section else f"{self.section.name}.{self.short}"
