"""Parameters: names that are bound to literals, which are data and never code."""

import re
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.libraries.linker.mentions import KEYWORDS
from baremetalisp.libraries.linker.reading import read_forms
from baremetalisp.libraries.literals import to_source
from baremetalisp.libraries.program import File
from baremetalisp.secure.lang.read.syntax import Bracket, Group, Node, Symbol, head_name
from baremetalisp.secure.lang.source import Span

ARRAY: Final = "array"

_VARIABLE: Final = re.compile(r"""(?!-?\d)[^\s()\[\];"'`A-Z$][^\s()\[\];]*""")
_NOT_VARIABLES: Final = KEYWORDS | {"true", "false", "_", "..."}
_LITERALS: Final = 'a literal is such as 3, 2.5, "temp", true, \'(1 2), [1 2] or (Some 1)'


class Parameter(NamedTuple):
    """`literal` is the one form of `file`."""

    name: str
    file: File
    literal: Node


def parameter(name: object, value: object) -> Parameter:
    """Bind a name to a Python value."""
    if isinstance(value, Parameter):
        return value
    origin = f"values[{name!r}]"
    try:
        text = to_source(value)
    except BLispError as error:
        raise BLispError(error.kind, f"{origin}: {error.message}", hint=error.hint) from None
    return parse_parameter(name, text, origin)


def parse_parameter(name: object, text: str, origin: str) -> Parameter:
    """Bind a name to the literal that `text` spells. Errors call the text `origin`."""
    if not isinstance(name, str) or not _VARIABLE.fullmatch(name) or name in _NOT_VARIABLES:
        hint = "a name starts with neither a capital nor a digit, has no spaces, and is no keyword"
        raise BLispError("input", f"{origin}: {name!r} cannot name a parameter", hint=hint)
    file = File(origin, text.encode(errors="surrogatepass"))
    try:
        forms = read_forms(file)
    except BLispError as error:
        error.kind, error.message = "input", f"the value of {name} is not a literal: {error.message}"
        raise
    problem = _first_code(forms[0]) if len(forms) == 1 else Span(0, len(file.data))
    if problem is not None:
        is_words = forms and all(isinstance(form, Symbol) for form in forms)
        hint = f"a string needs its quotes, which a shell takes away: {name}='\"{text}\"'"
        raise file.error(
            "input", f"the value of {name} is not a literal", problem, hint if is_words else _LITERALS
        )
    return Parameter(name, file, forms[0])


def _first_code(node: Node) -> Span | None:
    """Return the first part that is not data."""
    if isinstance(node, Symbol):
        return None if node.is_capitalised() else node
    if not isinstance(node, Group):
        return None
    items = node.items
    if node.bracket == Bracket.ROUND:
        if head_name(node) != ARRAY and not "A" <= head_name(node)[:1] <= "Z":
            return node
        items = items[1:]
    return next((code for code in map(_first_code, items) if code is not None), None)
