"""Coq's concrete syntax: terms that know when they need brackets, and how they break across lines."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Final, NamedTuple

from baremetalisp.secure.lang.values import TRUE, Char, Value

_LONGEST_LINE: Final = 80
_LONGEST_TERM: Final = 2_000_000
_LARGEST_DECIMAL_BITS: Final = 256


class Unexportable(Exception):
    """Raised when a function has no Coq form. Its text is the reason, such as "it compares functions"."""


class Binding(IntEnum):
    ATOM = 0
    APPLICATION = 1
    LOOSE = 2


class Term(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, loosest: Binding) -> str:
        return self.text if self.binding <= loosest else f"({indent(self.text, 1)})"


def indent(text: str, spaces: int = 2) -> str:
    """Indent every line but the first."""
    # An arm is written out once for each way to reach it, so nested matches can multiply.
    if len(text) > _LONGEST_TERM:
        raise Unexportable("its Coq form would be too large")
    return text.replace("\n", "\n" + " " * spaces)


def _fits(text: str) -> bool:
    return len(text) <= _LONGEST_LINE and "\n" not in text


def hang(head: str, *parts: str) -> str:
    """Join parts on one line if they fit, and otherwise put each on its own indented line."""
    line = " ".join([head, *parts])
    return line if _fits(line) else head + indent("".join(f"\n{part}" for part in parts))


def loose(text: str) -> Term:
    return Term(text, Binding.LOOSE)


def apply(function: Term | str, arguments: Sequence[Term]) -> Term:
    head = Term(function) if isinstance(function, str) else function
    if not arguments:
        return head
    parts = [argument.within(Binding.ATOM) for argument in arguments]
    return Term(hang(head.within(Binding.APPLICATION), *parts), Binding.APPLICATION)


def infix(operator: str, operands: Sequence[Term]) -> Term:
    return loose(_separated([operand.within(Binding.APPLICATION) for operand in operands], f" {operator}"))


def _separated(parts: list[str], separator: str) -> str:
    line = f"{separator} ".join(parts)
    return line if _fits(line) else f"{separator}\n".join(parts)


def _enclosed(opener: str, items: Sequence[Term], separator: str, closer: str) -> Term:
    parts = [item.within(Binding.APPLICATION) for item in items]
    return Term(opener + indent(_separated(parts, separator), 1) + closer)


def list_term(items: Sequence[Term]) -> Term:
    return _enclosed("[", items, ";", "]")


def pair_term(items: Sequence[Term]) -> Term:
    return _enclosed("(", items, ",", ")")


def cast(term: Term, wanted: Term) -> Term:
    return Term(f"({indent(hang(term.within(Binding.APPLICATION), f': {wanted.text}'), 1)})")


def conditional(condition: Term, then: Term, otherwise: Term) -> Term:
    head = f"if {indent(condition.text, 3)} then"
    line = f"{head} {then.text} else {otherwise.text}"
    if _fits(line):
        return loose(line)
    rest = f"else {otherwise.text}" if otherwise.text.startswith("if ") else hang("else", otherwise.text)
    return loose(f"{hang(head, then.text)}\n{rest}")


def binding_line(head: str, bound: Term) -> str:
    """Return a line such as `let x := bound in`, given `let x`."""
    return hang(f"{head} :=", bound.text) + " in"


def after(lines: Sequence[str], body: Term) -> Term:
    return loose("\n".join([*lines, body.text])) if lines else body


def match(subject: Term, arms: Sequence[tuple[Term, Term]]) -> Term:
    lines = [hang(f"| {pattern.text} =>", body.text) for pattern, body in arms]
    return loose("\n".join([f"match {indent(subject.within(Binding.APPLICATION), 6)} with", *lines, "end"]))


def literal(value: Value) -> Term:
    if isinstance(value, int):
        digits = str(value) if value.bit_length() <= _LARGEST_DECIMAL_BITS else hex(value)
        return Term(digits) if value >= 0 else loose(digits)
    if isinstance(value, Char):
        return apply("BLisp.Char", [literal(value.code)])
    if not isinstance(value, str):
        return Term("true" if value is TRUE else "false")
    if value.isascii() and value.isprintable():
        return apply("BLisp.ascii", [Term('"' + value.replace('"', '""') + '"')])
    return apply("BLisp.unicode", [Term(f"[{'; '.join(str(ord(each)) for each in value)}]")])


def comment(text: str) -> str:
    """Return the text as a Coq comment.

    Coq nests comments and reads strings inside them, so neither may start or end in the text.
    """
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    return "(* " + shown.replace("(*", "( *").replace("*)", "* )").replace('"', '""') + " *)"


def together(keyword: str, definitions: Sequence[str]) -> str:
    """One sentence that defines several things in terms of each other."""
    return f"{keyword} " + "\nwith ".join(definitions) + "."


def fill(words: Sequence[str]) -> str:
    """The head of a definition, with as much on each line as fits."""
    lines = [words[0]]
    for word in words[1:]:
        if _fits(f"{lines[-1]} {word}"):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return indent("\n".join(lines), 4)
