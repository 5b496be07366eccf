"""Lays out source. It keeps the author's line breaks and comments, and breaks lines that are too long.

Only the space between tokens changes: each token is copied from the source as it was spelled.
"""

import re
from dataclasses import dataclass, field
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.source_text import allow_deep_nesting
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.lang.limits import MAX_TEXT_BYTES
from baremetalisp.secure.lang.read.reader import read
from baremetalisp.secure.lang.read.syntax import Bracket, Group, Node, head_name

WIDTH: Final = 100
_INDENT: Final = 2
# Past this column there is too little room for more breaks to help.
_DEEPEST_WRAP: Final = 70

_BRACKETS: Final = {Bracket.ROUND: ("(", ")"), Bracket.LIST: ("'(", ")"), Bracket.TUPLE: ("[", "]")}
# How many items stay on the first line when a form is broken. For a call it is one.
_HEADERS: Final = {
    **dict.fromkeys(("defun", "export"), 3),
    **dict.fromkeys(("data", "extern", "macro", "if", "lambda", "let", "match", "Pure", "IO", "->"), 2),
}
# Which item of a form is a row of equals (parameters or bindings) and not a call.
_ROWS: Final = {"defun": 2, "export": 2, "lambda": 1, "let": 1, "->": 1}
_COMMENT_OR_LINE_END: Final = re.compile(r";[^\r\n]*|\r\n?|\n")


@dataclass
class _Gap:
    """What lies between two tokens: a comment that ends the line, then whole lines, of which "" is blank."""

    broken: bool = False
    comment: str = ""
    lines: list[str] = field(default_factory=list)

    def has_comments(self) -> bool:
        return bool(self.comment) or any(self.lines)


@dataclass
class _Item:
    """A token, or a group whose `text` is its opening bracket. `width` is None if it spans lines."""

    before: _Gap
    text: str
    width: int | None
    closer: str = ""
    items: list["_Item"] = field(default_factory=list)
    before_closer: _Gap = field(default_factory=_Gap)
    header: int = 1
    indent: int = _INDENT


def format_source(source: str, newline: str = "\n") -> str:
    """Return the source laid out, or raise a `BLispError` if it cannot be read. It need not be well typed."""
    allow_deep_nesting()
    text = source.removeprefix("\ufeff").encode(errors="surrogatepass")
    try:
        forms = read(text)
    except Fault as fault:
        raise BLispError.from_diagnostic(fault.diagnostic) from None
    items, last_gap = _items(text, forms, 0, len(text), None)
    formatted = _Writer(newline).file(items, last_gap)
    if len(formatted.encode()) > MAX_TEXT_BYTES:
        raise BLispError("size", f"formatting would take the text past the limit of {MAX_TEXT_BYTES} bytes")
    return formatted


def _gap(between: bytes) -> _Gap:
    lines = [""]
    for piece in _COMMENT_OR_LINE_END.findall(between.decode()):
        if piece[0] == ";":
            lines[-1] = piece.rstrip()
        elif lines[-1] or len(lines) < 3 or lines[-2]:
            lines.append("")
    whole_lines = lines[1:] if lines[-1] else lines[1:-1]
    return _Gap(len(lines) > 1, lines[0], whole_lines)


def _items(text: bytes, nodes: list[Node], start: int, end: int, row: int | None) -> tuple[list[_Item], _Gap]:
    """The items from `start` to `end`, and the gap that follows them."""
    items = []
    for index, node in enumerate(nodes):
        before = _gap(text[start : node.start])
        if isinstance(node, Group):
            items.append(_group(text, node, before, is_row=index == row))
        else:
            token = text[node.start : node.end].decode()
            items.append(_Item(before, token, None if "\n" in token or "\r" in token else len(token)))
        start = node.end
    last_gap = _gap(text[start:end])
    first_gap = items[0].before if items else last_gap
    if not first_gap.comment:
        _drop_blank_line(first_gap, 0)
    _drop_blank_line(last_gap, -1)
    return items, last_gap


def _drop_blank_line(gap: _Gap, index: int) -> None:
    if gap.lines and not gap.lines[index]:
        del gap.lines[index]


def _group(text: bytes, node: Group, before: _Gap, is_row: bool) -> _Item:
    opener, closer = _BRACKETS[node.bracket]
    keyword = "" if is_row else head_name(node)
    items, last_gap = _items(text, node.items, node.start + len(opener), node.end - 1, _ROWS.get(keyword))
    # Brackets hug what they hold, unless a comment is in the way.
    last_gap.broken = last_gap.has_comments()
    if items:
        items[0].before.broken = items[0].before.has_comments()

    group = _Item(before, opener, None, closer, items, last_gap, _HEADERS.get(keyword, 1))
    if is_row or node.bracket != Bracket.ROUND:
        group.indent = len(opener)
    elif keyword == "->":
        group.indent = len("(-> ")
    widths = [item.width for item in items if item.width is not None and not item.before.broken]
    if len(widths) == len(items) and not last_gap.broken:
        group.width = len(opener) + sum(widths) + max(len(items) - 1, 0) + len(closer)
    return group


class _Writer:
    def __init__(self, newline: str) -> None:
        self._newline = newline
        self._pieces: list[str] = []
        self._column = 0
        self._line = 0

    def file(self, items: list[_Item], last_gap: _Gap) -> str:
        for item in items:
            self._break(item.before, 0)
            self._item(item, 0)
        self._break(last_gap, 0)
        return "".join(self._pieces).lstrip(" \r\n")

    def _put(self, text: str) -> None:
        self._pieces.append(text)
        last_break = max(text.rfind("\n"), text.rfind("\r"))
        if last_break < 0:
            self._column += len(text)
        else:
            self._line += 1
            self._column = len(text) - last_break - 1

    def _break(self, gap: _Gap, indent: int) -> None:
        if gap.comment:
            self._put(" " + gap.comment)
        for line in gap.lines:
            self._put(self._newline + (" " * indent + line if line else ""))
        self._put(self._newline + " " * indent)

    def _overflows(self, item: _Item, margin: int) -> bool:
        return item.width is not None and self._column + item.width + margin > WIDTH

    def _item(self, group: _Item, closers: int) -> None:
        """Write an item. `closers` is how many brackets will follow it on its last line."""
        indent = self._column + group.indent
        may_wrap = indent <= _DEEPEST_WRAP
        # Tokens fill the line, as words do. Anything larger gets a line to itself.
        one_per_line = self._overflows(group, closers) and any(item.items for item in group.items)
        after_tall_item = False
        self._put(group.text)
        for index, item in enumerate(group.items):
            following = closers + 1 if item is group.items[-1] and not group.before_closer.broken else 0
            wraps = index >= group.header and (one_per_line or self._overflows(item, 1 + following))
            if item.before.broken or after_tall_item or (wraps and may_wrap):
                self._break(item.before, indent)
            elif index > 0:
                self._put(" ")
            first_line = self._line
            self._item(item, following)
            after_tall_item = self._line > first_line
        if group.before_closer.broken:
            self._break(group.before_closer, indent)
        self._put(group.closer)
