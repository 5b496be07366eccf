"""An evaluation as JSON Lines, which is what its reader finds inside a result."""

from typing import Final

from baremetalisp.secure.lang.diagnostics import Diagnostic
from baremetalisp.secure.lang.program import Printed

HEX_DIGITS: Final = b"0123456789abcdef"
QUOTE: Final = 0x22
BACKSLASH: Final = 0x5C

# Every failure of an approved question.
WITHHELD_LINE: Final = (
    b'{"ok": false, "error": "denied", "message": "the approved question failed, and the reason is withheld",'
    b' "line": null, "column": null}'
)


def answer_line(printed: Printed) -> bytes:
    return answer_ending_in(printed, f', "fuel": {printed.fuel}}}'.encode())


def bare_answer_line(printed: Printed) -> bytes:
    """Write an approved question's answer, which has no fuel figure."""
    return answer_ending_in(printed, b"}")


def answer_ending_in(printed: Printed, ending: bytes) -> bytes:
    return b"".join(
        [b'{"ok": true, "text": ', quoted(printed.text), b', "type": ', quoted(printed.type), ending]
    )


def failure_line(failure: Diagnostic, fuel: int, with_advice: bool) -> bytes:
    pieces = [b'{"ok": false, "error": ', quoted(failure.kind.name.lower())]
    pieces.append(b', "message": ' + quoted(failure.message))
    if failure.line == 0:
        pieces.append(b', "line": null, "column": null')
    else:
        place = f', "line": {failure.line}, "column": {failure.column}, "length": {failure.length}'
        pieces.append(place.encode())
    if with_advice and failure.label != "":
        pieces.append(b', "label": ' + quoted(failure.label))
    if with_advice and failure.hint != "":
        pieces.append(b', "hint": ' + quoted(failure.hint))
    pieces.append(f', "fuel": {fuel}}}'.encode())
    return b"".join(pieces)


def quoted(text: str) -> bytes:
    # JSON allows these three as they are, but many readers would take them for the end of a line.
    content = escaped(text.encode()).replace(b"\xc2\x85", b"\\u0085")
    content = content.replace(b"\xe2\x80\xa8", b"\\u2028").replace(b"\xe2\x80\xa9", b"\\u2029")
    return b"".join([b'"', content, b'"'])


def escaped(text: bytes) -> bytes:
    result = bytearray()
    for byte in text:
        if byte < 0x20:
            result.extend(b"\\u00")
            result.append(HEX_DIGITS[byte >> 4])
            result.append(HEX_DIGITS[byte & 0xF])
            continue
        if byte == QUOTE or byte == BACKSLASH:  # noqa: SIM109
            result.append(BACKSLASH)
        result.append(byte)
    return bytes(result)
