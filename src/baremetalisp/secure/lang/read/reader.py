"""Bytes to S-expressions."""

import math
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.lang.diagnostics import Diagnostic, ErrorKind, Fault, fault
from baremetalisp.secure.lang.limits import MAX_INTEGER_BITS, MAX_NESTING, MAX_TEXT_BYTES
from baremetalisp.secure.lang.numerals import digit_value, parse_digits
from baremetalisp.secure.lang.read.syntax import Atom, Bracket, Group, Node, Symbol, head_name
from baremetalisp.secure.lang.source import CARRIAGE_RETURN, LINE_FEED, Source, Span, is_continuation, shorten
from baremetalisp.secure.lang.values import FALSE, TRUE, Char

END: Final = -1
DOUBLE_QUOTE: Final = 0x22
QUOTE: Final = 0x27
OPEN_ROUND: Final = 0x28
CLOSE_ROUND: Final = 0x29
PLUS: Final = 0x2B
MINUS: Final = 0x2D
POINT: Final = 0x2E
ZERO: Final = 0x30
SEMICOLON: Final = 0x3B
OPEN_SQUARE: Final = 0x5B
BACKSLASH: Final = 0x5C
CLOSE_SQUARE: Final = 0x5D
BACKTICK: Final = 0x60
EXPONENT_MARKS: Final = b"eE"

ESCAPES: Final[dict[int, int]] = {0x72: 0x0D, 0x6E: 0x0A, 0x74: 0x09, 0x30: 0x00, 0x5C: 0x5C}
BASE_PREFIXES: Final[dict[int, int]] = {0x78: 16, 0x6F: 8, 0x62: 2}
# An integer with more digits than this is over the limit whatever they are.
MOST_DIGITS: Final[dict[int, int]] = {2: 1_048_576, 8: 349_526, 10: 315_653, 16: 262_144}


class Unfinished(Fault):
    """The text ends inside a bracket or a literal, so more text could complete it."""

    def __init__(self, diagnostic: Diagnostic, closer: i64) -> None:
        super().__init__(diagnostic)
        self.closer: i64 = closer


def read(source: bytes) -> list[Node]:
    """Every form in the text. Only spaces and comments lie between one node's span and the next."""
    return FormReader(Source(source)).read_all(True)


def read_outline(source: Source) -> list[Node]:
    """Read every form, but keep only the span of each function's body, since nodes take much memory."""
    return FormReader(source).read_all(False)


def read_again(source: Source, at: Span) -> Node:
    reader = FormReader(source)
    reader.offset = at.start
    return reader.read_node(0)


def character_length(text: bytes, offset: i64) -> i64:
    """The length of the UTF-8 sequence there, or 0 if it is not well formed (RFC 3629, section 4)."""
    lead = text[offset]
    if lead < 0x80:
        return 1
    if lead < 0xC2 or lead > 0xF4:
        return 0
    length: i64 = 2 if lead < 0xE0 else 3 if lead < 0xF0 else 4
    if offset + length > len(text):
        return 0
    for following in range(offset + 1, offset + length):
        if not is_continuation(text[following]):
            return 0
    lowest = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
    highest = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
    return length if lowest <= text[offset + 1] <= highest else 0


def is_digit(byte: i64) -> bool:
    return ZERO <= byte <= ZERO + 9


class FormReader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = source.text
        self.offset: i64 = source.first

    def read_all(self, keep_bodies: bool) -> list[Node]:
        if len(self.text) > MAX_TEXT_BYTES:
            message = f"the text has {len(self.text)} bytes, and the limit is {MAX_TEXT_BYTES}"
            raise fault(ErrorKind.SIZE, message)
        self.check_encoding()
        forms: list[Node] = []
        while self.skip_blanks() != END:
            form = self.read_node(0)
            if not keep_bodies and isinstance(form, Group) and head_name(form) in ("defun", "export"):
                form.items[4:] = [Node(body.start, body.end) for body in form.items[4:]]
            forms.append(form)
        return forms

    def check_encoding(self) -> None:
        offset: i64 = 0
        while offset < len(self.text):
            length = character_length(self.text, offset)
            if length == 0:
                raise self.error("the text is not UTF-8", offset, offset + 1, "save it as UTF-8")
            offset += length

    def error(self, message: str, start: i64, end: i64, hint: str = "") -> Fault:
        return self.source.fault(ErrorKind.SYNTAX, message, Span(start, end), "", hint)

    def unclosed(self, noun: str, at: Span, closer: i64) -> Fault:
        message = f"this {noun} is never closed"
        hint = f"add a {chr(closer)}"
        return Unfinished(self.source.diagnostic(ErrorKind.SYNTAX, message, at, "", hint), closer)

    def byte_at(self, offset: i64) -> i64:
        return self.text[offset] if offset < len(self.text) else END

    def space_length(self, offset: i64) -> i64:
        """Return the bytes in the space at the offset, or 0 if there is none.

        No-break and ideographic spaces count, since pasted and Japanese text has them.
        """
        byte = self.byte_at(offset)
        if byte < 0x80:
            return 1 if byte == 0x20 or 0x09 <= byte <= 0x0D else 0
        if byte == 0xC2 and self.text[offset + 1] == 0xA0:
            return 2
        if byte == 0xE3 and self.text[offset + 1] == 0x80 and self.text[offset + 2] == 0x80:
            return 3
        return 0

    def skip_blanks(self) -> i64:
        """Pass spaces and comments, and return the next byte."""
        while True:
            byte = self.byte_at(self.offset)
            if byte == SEMICOLON:
                while byte != END and byte != LINE_FEED and byte != CARRIAGE_RETURN:
                    self.offset += 1
                    byte = self.byte_at(self.offset)
            length = self.space_length(self.offset)
            if length == 0:
                return byte
            self.offset += length

    # node = ( node* ) | '( node* ) | [ node* ] | string | character | word
    def read_node(self, depth: i64) -> Node:
        start = self.offset
        byte = self.text[start]
        if byte == OPEN_ROUND:
            return self.read_group(Bracket.ROUND, depth + 1)
        if byte == OPEN_SQUARE:
            return self.read_group(Bracket.TUPLE, depth + 1)
        if byte == QUOTE:
            if self.byte_at(start + 1) != OPEN_ROUND:
                raise self.error("a quote must start a list", start, start + 1, "write '(1 2 3)")
            return self.read_group(Bracket.LIST, depth + 1)
        if byte in (CLOSE_ROUND, CLOSE_SQUARE):
            raise self.error(f"this {chr(byte)} closes nothing", start, start + 1)
        if byte == DOUBLE_QUOTE:
            text = self.read_quoted(DOUBLE_QUOTE, "string")
            return Atom(start, self.offset, text)
        if byte == BACKTICK:
            text = self.read_quoted(BACKTICK, "character")
            if len(text) != 1:
                raise self.error("a character literal holds exactly one character", start, self.offset)
            return Atom(start, self.offset, Char(ord(text)))
        return self.read_word()

    def read_group(self, bracket: Bracket, depth: i64) -> Group:
        start = self.offset
        self.offset += 2 if bracket == Bracket.LIST else 1
        opened = self.offset
        if depth > MAX_NESTING:
            message = f"brackets are nested more than {MAX_NESTING} deep"
            raise self.source.fault(ErrorKind.DEPTH, message, Span(start, opened))
        closer = CLOSE_SQUARE if bracket == Bracket.TUPLE else CLOSE_ROUND
        items: list[Node] = []
        while True:
            byte = self.skip_blanks()
            if byte == closer:
                self.offset += 1
                return Group(start, self.offset, bracket, items)
            if byte == END:
                raise self.unclosed("bracket", Span(start, opened), closer)
            if byte in (CLOSE_ROUND, CLOSE_SQUARE):
                raise self.error(f"expected {chr(closer)}, found {chr(byte)}", self.offset, self.offset + 1)
            items.append(self.read_node(depth))

    def read_quoted(self, quote: i64, noun: str) -> str:
        start = self.offset
        content = bytearray()
        while True:
            self.offset += 1
            byte = self.byte_at(self.offset)
            following = self.byte_at(self.offset + 1)
            if byte == quote:
                self.offset += 1
                return content.decode()
            if byte == END or (byte == BACKSLASH and following == END):
                raise self.unclosed(noun, Span(start, start + 1), quote)
            if byte == BACKSLASH:
                if following != quote and following not in ESCAPES:
                    hint = f"the escapes are \\r \\n \\t \\0 \\\\ and \\{chr(quote)}"
                    raise self.error("unknown escape", self.offset, self.offset + 2, hint)
                content.append(quote if following == quote else ESCAPES[following])
                self.offset += 1
            elif byte != CARRIAGE_RETURN or following != LINE_FEED:
                content.append(byte)

    def ends_word(self, offset: i64) -> bool:
        byte = self.byte_at(offset)
        if byte in (OPEN_ROUND, CLOSE_ROUND, OPEN_SQUARE, CLOSE_SQUARE):
            return True
        return byte in (END, SEMICOLON) or self.space_length(offset) > 0

    # word = integer | float | true | false | name
    def read_word(self) -> Node:
        start = self.offset
        end = start + 1
        while not self.ends_word(end):
            end += 1
        self.offset = end
        digits = start + 1 if self.text[start] == MINUS else start
        if is_digit(self.byte_at(digits)):
            if self.is_float(digits, end):
                return Atom(start, end, self.read_float(start, end))
            magnitude = self.read_magnitude(start, digits, end)
            return Atom(start, end, magnitude if digits == start else -magnitude)
        name = self.text[start:end].decode()
        if name == "true":
            return Atom(start, end, TRUE)
        if name == "false":
            return Atom(start, end, FALSE)
        return Symbol(start, end, name)

    def after_digits(self, offset: i64) -> i64:
        while is_digit(self.byte_at(offset)):
            offset += 1
        return offset

    # float = -? digit+ . digit+ ([eE] [+-]? digit+)?
    def is_float(self, digits: i64, end: i64) -> bool:
        point = self.after_digits(digits)
        if self.byte_at(point) != POINT or not is_digit(self.byte_at(point + 1)):
            return False
        mark = self.after_digits(point + 1)
        if mark == end:
            return True
        exponent = mark + 2 if self.byte_at(mark + 1) in (PLUS, MINUS) else mark + 1
        return self.text[mark] in EXPONENT_MARKS and exponent < end and self.after_digits(exponent) == end

    def read_float(self, start: i64, end: i64) -> float:
        number = float(self.text[start:end].decode())
        if not math.isfinite(number):
            message = "this number is too large for a Float, which ends at about 1.8e308"
            raise self.source.fault(ErrorKind.ARITHMETIC, message, Span(start, end))
        return number

    # magnitude = digit+ | 0x hex-digit+ | 0o octal-digit+ | 0b binary-digit+
    def read_magnitude(self, start: i64, digits: i64, end: i64) -> int:
        base: i64 = 10
        if self.text[digits] == ZERO and digits + 2 < end and self.text[digits + 1] in BASE_PREFIXES:
            base = BASE_PREFIXES[self.text[digits + 1]]
            digits += 2
        for offset in range(digits, end):
            if digit_value(self.text[offset]) >= base:
                word = shorten(self.text[start:end].decode())
                hint = "numbers look like -17, 0x1F, 0.5 or 2.0e-3, and a name cannot start with a digit"
                raise self.error(f"{word} is not a number", start, end, hint)
        while digits < end and self.text[digits] == ZERO:
            digits += 1
        if end - digits <= MOST_DIGITS[base]:
            magnitude = parse_digits(self.text, digits, end, base)
            if magnitude.bit_length() <= MAX_INTEGER_BITS:
                return magnitude
        message = f"this integer has more than {MAX_INTEGER_BITS} bits"
        raise self.source.fault(ErrorKind.SIZE, message, Span(start, end))
