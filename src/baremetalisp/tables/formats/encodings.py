"""Which encodings a text file may be in."""

import codecs
import re
from typing import BinaryIO, Final

from baremetalisp.errors import BLispError
from baremetalisp.tables.limits import LINE_CHARACTERS

_BLOCK_BYTES: Final = 1 << 16

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS: Final = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}

# Western text that happens to decode as Shift JIS gives lone kanji between Latin letters.
_JAPANESE: Final = re.compile(
    r"[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2}|\d[年月日]|\([日月火水木金土]\)|\uff0d\d"
)


def likely_encodings(file: BinaryIO, chosen: str | None) -> list[str]:
    """The likeliest first. The names of the wanted columns decide between them."""
    file.seek(0)
    start = file.read(_BLOCK_BYTES)
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return [encoding]
    if chosen is not None:
        return [_checked(chosen)]
    if wide := _unmarked_utf16(start):
        return [wide]
    legacy = _first_block_not_utf8(file)
    if legacy is None:
        return ["utf-8"]
    # UTF-8 stays in the list for a file with a stray byte.
    if _JAPANESE.search(legacy.decode("cp932", "replace")) and _is_shift_jis(legacy):
        return ["cp932", "cp1252", "utf-8"]
    return ["cp1252", "cp932", "utf-8"]


def _checked(encoding: str) -> str:
    try:
        b"ab\0\0".decode(encoding, "replace")
    except (LookupError, ValueError) as error:
        hint = "some that exist are utf-8, utf-16, cp1252, cp1251 and shift_jis"
        raise BLispError("input", f'there is no text encoding "{encoding}"', hint=hint) from error
    name = codecs.lookup(encoding).name
    return f"{name}-le" if name in ("utf-16", "utf-32") else name  # they insist on a mark, and it has none


def _unmarked_utf16(start: bytes) -> str | None:
    """A table is mostly digits and delimiters, each of which has one zero byte in UTF-16."""
    start = start.replace(bytes(8), b"")  # left by a power cut
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) * 8 <= len(start):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_block_not_utf8(file: BinaryIO) -> bytes | None:
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    unbroken = 0
    while block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
        try:
            decoder.decode(block)
        except UnicodeDecodeError:
            return block
        unbroken = 0 if b"\n" in block or b"\r" in block else unbroken + len(block)
        if unbroken > 4 * LINE_CHARACTERS:
            break  # such a line is refused, unless it is JSON, which is UTF-8
    return None


def _is_shift_jis(block: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("cp932")().decode(block)
    except UnicodeDecodeError:
        return False
    return True
