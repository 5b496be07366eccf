from enum import IntEnum
from typing import Final

from transcript import note, note_error, transcript

from baremetalisp.prim import words
from baremetalisp.prim.integers import i64, is_small

MAGNITUDES: Final = [0, 1, 2, 7] + [2**k + d for k in (31, 62, 63, 64, 128) for d in (-1, 0, 1)] + [3**150]
EDGES: Final = sorted({sign * magnitude for magnitude in MAGNITUDES for sign in (1, -1)})
WORDS: Final = [edge for edge in EDGES if -(2**63) <= edge < 2**63]


def arithmetic_at_the_edges_of_small_integers() -> str:
    for a in EDGES:
        note(f"{-a} {~a} {abs(a)} {a.bit_length()} {is_small(a)} {bool(a)} {a & 255}")
        note(f"{a % 10} {a < 5} {a == 1}")
        for b in EDGES:
            note(f"{a + b} {a - b} {a * b} {a & b} {a | b} {a ^ b} {a < b} {a <= b} {a == b}")
            note(f"{a > b} {min(a, b)}")
    return transcript()


def division_floors_and_modulo_takes_the_divisors_sign() -> str:
    for a in EDGES:
        for b in EDGES:
            try:
                quotient, remainder = divmod(a, b)
                note(f"{a // b} {a % b} {quotient} {remainder}")
            except ZeroDivisionError as error:
                note_error(error)
    return transcript()


def shifts_grow_and_round_down() -> str:
    for a in EDGES:
        for count in (-1, 0, 1, 31, 61, 62, 63, 64, 65, 127, 128, 129, 300):
            try:
                note(f"{a << count} {a >> count}")
            except ValueError as error:
                note_error(error)
        note(a >> 2**70)
    return transcript()


def i64_agrees_with_int_where_it_fits() -> str:
    for left in WORDS:
        for right in WORDS:
            a: i64 = left
            b: i64 = right
            note(f"{a & b} {a | b} {a ^ b} {~a} {a < b} {a >> (b & 127)} {int(a).bit_length()}")
            note(f"{max(a, b)} {a == right}")
            if b != 0 and fits(left // right):
                note(f"{a // b} {a % b}")
            if fits(left + right):
                note(a + b)
            if fits(left * right):
                note(a * b)
    return transcript()


def fits(value: int) -> bool:
    return -(2**63) <= value < 2**63


def mixing_int_with_i64_is_unbounded() -> str:
    small: i64 = 70
    big = EDGES[-1]
    total = big + small
    grown = small
    grown += big
    note(f"{total} {grown} {big >> small} {1 << small} {small - big} {small < big}")
    length = len(EDGES)
    length *= 2**61
    note(length * len(EDGES) * 2**40)
    return transcript()


def words_wrap_as_under_cpython() -> str:
    for a in WORDS:
        for b in WORDS:
            note(f"{words.wrapping_add(a, b)} {words.wrapping_sub(a, b)} {words.wrapping_mul(a, b)}")
            note(f"{words.shift_left(a, b)} {words.shift_right(a, b)}")
            note(f"{words.unsigned_less(a, b)} {words.unsigned_less_equal(a, b)}")
    for edge in EDGES:
        note(words.word(edge))
    return transcript()


def a_bool_is_an_int_that_remembers_being_a_bool() -> str:
    flags = [True, False]
    for flag in flags:
        number: int = flag
        note(f"{number} {number + 0} {int(number)} {-flag} {flag + flag} {flag & flags[0]} {number | number}")
        note(f"{number == 1} {isinstance(number, bool)} {abs(number)} {number * 2**70} {is_small(number)}")
        note(f"{number & 1} {flag:d} {max(number, 0)} {[10, 20][flag]}")
    table: dict[int, str] = {index: str(index) for index in range(20)}
    table[True] = "replaced"
    note(f"{table[1]} {table[False]} {len(table)} {sum(flags)}")
    return transcript()


def powers() -> str:
    for base in (-3, -1, 0, 1, 2, 10, 2**64 + 1):
        for exponent in (0, 1, 2, 3, 62, 63, 100):
            power: int = base**exponent
            note(f"{power} {pow(base, exponent, 1000003)} {pow(base, exponent, -7)} {pow(base, exponent, 1)}")
    return transcript()


def numerals_in_every_base() -> str:
    for a in EDGES:
        note(f"{a:x} {a:#x} {a:X} {a:o} {a:b} {a:,} {a:8} {a:<8}| {a:08} {a:#010x} {a:*>6} {hex(a)}")
        note(f"{int(str(a))} {int(f'{a:x}', 16)} {int(hex(a), 16)} {int(bin(a), 2)}")
    for text in (
        "",
        "-",
        " 12 ",
        "+7",
        "1_000",
        "1__0",
        "_1",
        "1_",
        "0x10",
        "0x_f",
        "007",
        "zz",
        "1 2",
        "-0",
        "1.5",
    ):
        for base in (10, 16, 36):
            try:
                note(int(text, base))
            except ValueError as error:
                note_error(error)
    return transcript()


def conversion_to_and_from_bytes() -> str:
    for a in EDGES + [127, 128, -128, -129, 255, 256]:
        for size in (1, 8, 9, 17):
            for signed in (False, True):
                try:
                    big, little = (
                        a.to_bytes(size, "big", signed=signed),
                        a.to_bytes(size, "little", signed=signed),
                    )
                    note(big + little)
                    note(f"{int.from_bytes(big, 'big', signed=True)} {int.from_bytes(little, 'little')}")
                except OverflowError as error:
                    note_error(error)
    note(int.from_bytes(b""))
    return transcript()


def numbers_of_a_million_bits() -> str:
    a: int = pow(3, 330_000 + len(EDGES))
    b: int = pow(7, 186_000 + len(EDGES))
    product = a * b
    note(f"{product.bit_length()} {product % 1_000_000_007} {(product + 5) // b == a} {(product + 5) % a}")
    digits = str(product)
    note(f"{len(digits)} {digits[:40]} {digits[150_000:150_040]} {digits[-40:]} {int(digits) == product}")
    return transcript()


class Level(IntEnum):
    LOW = -1
    MIDDLE = 2
    HIGH = 2**40

    def is_high(self) -> bool:
        return self is Level.HIGH


def enums_are_named_integers() -> str:
    levels: list[Level | None] = [Level.LOW, None, Level.HIGH]
    for level in levels:
        note("none" if level is None else f"{level.name} {level.value} {level} {level + 1} {level.is_high()}")
    for value in (2, 3, 2**70):
        try:
            note(Level(value).name.lower())
        except ValueError as error:
            note_error(error)
    return transcript()
