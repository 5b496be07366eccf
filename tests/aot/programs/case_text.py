from typing import Final

from transcript import note, note_all, note_error, transcript

TEXTS: Final = ["", "a", "abcab", "  a b\t\n", "é", "añb→c😀ñ", "\u2003x\u00a0y\u3000", "a,b,,c,", '\0?\\"']
PARTS: Final = ["", "a", "ab", "ñ", ",", " ", "😀ñ"]
BOUNDS: Final = [-(2**70), -9, -2, -1, 0, 1, 3, 7, 9, 2**70]


def indices_count_characters_from_either_end() -> str:
    for text in TEXTS:
        note(f"{len(text)} {'|'.join(text)} {'|'.join(reversed(text))}")
        for index in BOUNDS:
            try:
                note(f"{text[index]} {ord(text[index])}")
            except IndexError as error:
                note_error(error)
            note("|".join([text[index:stop] for stop in BOUNDS] + [text[:index], text[index:]]))
    return transcript()


def searching() -> str:
    for text in TEXTS:
        for part in PARTS:
            note(f"{part in text} {text.startswith(part)} {text.endswith(part)} {text.rfind(part)}")
            note_all([text.find(part, start, stop) for start in BOUNDS for stop in BOUNDS])
            note_all([text.count(part, start) + 10 * text.startswith(part, start) for start in BOUNDS])
            try:
                note(text.index(part))
            except ValueError as error:
                note_error(error)
    return transcript()


def splitting_stripping_and_replacing() -> str:
    for text in TEXTS:
        note(f"[{text.strip()}][{text.lstrip()}][{text.rstrip()}] {text.isspace()} {text.isascii()}")
        note("|".join(text.split()) + "/" + "|".join(text.split(maxsplit=1)))
        note(f"[{text.ljust(6)}][{text.rjust(6, 'é')}][{text:>4}][{text:4}][{text * 3}][{-1 * text}]")
        for part in PARTS:
            replaced = text.replace(part, "<é>")
            note(f"{replaced} {len(replaced)} [{text.strip(part)}]")
            note(f"{text.removeprefix(part)} {text.removesuffix(part)}")
            try:
                note("|".join(text.split(part)) + "/" + "|".join(text.split(part, 1)))
            except ValueError as error:
                note_error(error)
    return transcript()


def ascii_classes_and_case() -> str:
    for text in ("", "Ab", "12", "a1", "a-Z[`{@", " "):
        note(f"{text.lower()} {text.upper()} {text.isdigit()} {text.isalpha()} {text.isalnum()}")
    return transcript()


def order_is_by_code_point() -> str:
    texts = TEXTS + ["\uffff", "\U00010000", "\ue000", "z"]
    note("|".join(sorted(texts)))
    for a in texts:
        note_all([(a < b) + 2 * (a == b) + 4 * (a >= b) for b in texts])
    return transcript()


def decoding_accepts_exactly_utf_8() -> str:
    edges = [0x00, 0x7F, 0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBF, 0xC0, 0xC2, 0xE0, 0xED, 0xF0, 0xF4, 0xF5]
    for first in edges:
        for second in edges:
            for rest in (b"", b"\x80", b"\xbf\x80", b"\x80a"):
                try:
                    note_all(
                        [ord(character) for character in (b"x" + bytes([first, second]) + rest).decode()]
                    )
                except UnicodeDecodeError as error:
                    note(f"malformed at {error.start}")
    return transcript()


def every_width_of_character_encodes() -> str:
    for code in (
        -1,
        0,
        0x7F,
        0x80,
        0x7FF,
        0x800,
        0xD7FF,
        0xD800,
        0xDFFF,
        0xFFFF,
        0x10000,
        0x10FFFF,
        0x110000,
    ):
        try:
            note(ord(chr(code)))
            note(chr(code).encode("utf-8"))
        except ValueError as error:
            note_error(error)
    return transcript()


def bytes_and_bytearrays() -> str:
    data = b"\x00ab\xff\\n'\" ab"
    array = bytearray(data)
    array += b"xy"
    array.extend([1, 2])
    array.extend(array)
    array.append(255)
    array[-1] = 7
    array[1:3] = b"12345"
    del array[:2]
    del array[-3]
    note(array)
    note(f"{array.pop()} {array.pop(0)} {len(array)} {data[-1]}")
    note(f"{255 in data} {b'ab' in array} {data.find(97, 2)}")
    note(f"{array == bytes(array)} {data < array} {sum(data)} {data.count(b'ab')} {bool(bytearray())}")
    note(b"-".join([data[:2], array[:2], bytes(2), bytes(range(3))]) + data.replace(b"ab", b"").strip(b"\0"))
    whole = array[:]
    array.clear()
    note(whole * 2)
    for value in (-1, 256, 2**70):
        try:
            array.append(value)
        except ValueError as error:
            note_error(error)
    return transcript()


def a_long_string_that_is_not_ascii_is_walked_in_linear_time() -> str:
    text = "añ→😀" * 100_000
    total = 0
    for index in range(len(text)):
        total += ord(text[index])
    for character in reversed(text):
        total ^= ord(character)
    return str(total)
