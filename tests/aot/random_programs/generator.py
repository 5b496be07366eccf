"""Writes a module of random, well-typed functions over a random family of classes."""

import random
import re
from textwrap import indent

from aot.random_programs import effects, grammar

PARAMETERS = {"n": "int", "w": "word", "x": "float", "s": "str", "u": "mixed", "shape": "shape"}
CLASSES = 5

HEAD = """\
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

from transcript import note, note_all, note_error, noted, transcript

from baremetalisp.prim.integers import i64
from baremetalisp.prim.words import word

Mixed: TypeAlias = int | float | str | None

class Level(IntEnum):
    LOW = 0
    MIDDLE = 1
    HIGH = 2

@dataclass
class Point:
    count: int
    weight: float

class Failure(Exception):
    def __init__(self, code: int) -> None:
        self.code = code

def positive(n: int) -> int | None:
    return n if n > 0 else None

def real(x: float) -> float:
    return 0.0 if math.isnan(x) else x

def mix(u: Mixed) -> Mixed:
    return u

def either(n: int, x: float) -> int | float:
    if n % 2:
        return n
    return x

def level_of(n: int) -> Level:
    return Level(n % 3)

def widened(w: i64, n: int) -> int:
    return w * n

class Shape:
    def __init__(self, size: int) -> None:
        self.size = size
        self.__secret = 1

    def area(self, n: int, /) -> int:
        return self.size + n + self.__secret

    def weigh(self, *, scale: float = 1.0) -> float:
        return scale

    def label(self) -> str:
        return "shape"

    @property
    def edge(self) -> int:
        return -self.size
"""
TAIL = """
FUNCTIONS: list[Callable[[int, i64, float, str, Mixed, Shape], int]] = [{names}]
INPUTS: list[tuple[int, i64, float, str, Mixed]] = [
    (1, 5, 0.75, "ab", 2), (-2, -70000, -3.5, "", "7"),
    (2**62, 2**31, 1e16, "é,3", 0.0), (0, 0, 2.0, "4", None)
]

def run(name: str) -> str:
    for number, function in enumerate(FUNCTIONS):
        note(f"function {{number}}")
        for n, w, x, s, u in INPUTS:
            try:
                note(function(n, w, x, s, u, make(n + number)))
            except Failure as failure:
                note(failure.code)
            except Exception as error:
                note_error(error)
    return transcript()
"""
METHODS = [
    "def area(self, k: int, /) -> int:\n n = k\n return super().area(n) - self.__secret + <int>",
    "def weigh(self, *, scale: float = 1.0) -> float:\n return scale * self.extra",
    'def label(self) -> str:\n return f"{self.extra}{self.__secret}" + super().label()',
    "@property\ndef edge(self) -> int:\n self.size += 1\n return self.size",
]


class Writer:
    """Writes the body of one function, whose variables it keeps track of."""

    def __init__(self, chance):
        self.chance = chance
        self.variables = dict(PARAMETERS)
        self.declarations = []
        self.names = 0

    def variable(self, kind):
        known = [name for name, its_kind in self.variables.items() if its_kind == kind]
        if known and self.chance.random() < 0.8:
            return self.chance.choice(known)
        value = self.expression(kind, 0 if self.chance.random() < 0.7 else 1)
        name = f"v{len(self.variables)}"
        self.declarations.append(f"{name}: {grammar.ANNOTATIONS[kind]} = {value}")
        self.variables[name] = kind
        return name

    def expression(self, kind, depth):
        if depth > 0:
            return self.fill(self.chance.choice(grammar.TEMPLATES[kind]), depth - 1)
        known = [name for name, its_kind in self.variables.items() if its_kind == kind]
        return self.chance.choice(known if known and self.chance.random() < 0.6 else grammar.LEAVES[kind])

    def fill(self, template, depth):
        def part(found):
            return (
                self.expression(found[1], self.chance.randint(0, depth))
                if found[1]
                else self.variable(found[2])
            )

        return re.sub(r"<([a-z]+)>|@([a-z]+)", part, template)

    def statement(self, depth, in_loop):
        roll = self.chance.random()
        if roll < 0.35:
            kind = self.chance.choice(["int", "int", "float", "bool", "str", *grammar.TEMPLATES])
            value = self.expression(kind, 2)
            self.names += 1
            name = f"e{self.names}"
            return f"{name} = {value}\n" + grammar.SHOWN.get(kind, "note(@)").replace("@", name)
        if roll < 0.65 or depth == 0:
            return self.fill(self.chance.choice(grammar.SIMPLE + grammar.IN_LOOPS * 4 * in_loop), 2)
        self.names += 1
        text = self.fill(self.chance.choice(grammar.COMPOUND).replace("NEW", f"t{self.names}"), 1)

        def block(found):
            return indent(self.statement(depth - 1, in_loop or found[2] == "LOOP"), found[1])

        return re.sub(r"( +)(BLOCK|LOOP)", block, text)

    def function(self, name):
        body = [self.statement(2, False) for _ in range(self.chance.randint(1, 2))]
        shown = [
            grammar.SHOWN.get(kind, "note(@)").replace("@", variable)
            for variable, kind in self.variables.items()
            if variable not in PARAMETERS
        ]
        signature = ", ".join(f"{each}: {grammar.ANNOTATIONS[kind]}" for each, kind in PARAMETERS.items())
        lines = "\n".join([*self.declarations, *body, *shown, "return n"])
        return f"def {name}({signature}) -> int:\n{indent(lines, ' ')}\n"


def classes(chance, mutate):
    written = []
    for number in range(CLASSES):
        base = chance.choice(["Shape", *(f"Shape{earlier}" for earlier in range(number))])
        members = [
            "def __init__(self, size: int) -> None:\n super().__init__(size)\n"
            f" self.__secret = {number}\n self.extra = {number}.5"
        ]
        members += [method for method in METHODS if chance.random() < 0.5]
        if mutate and number == CLASSES - 1:
            members[1:] = [chance.choice(grammar.MEMBER_MUTATIONS)]
        text = "\n".join(members).replace("<int>", chance.choice(grammar.LEAVES["int"]))
        written.append(f"class Shape{number}({base}):\n{indent(text, ' ')}\n")
    makers = ", ".join(f"Shape{number}(n)" for number in range(CLASSES))
    return "\n".join(
        [*written, f"def make(n: int) -> Shape:\n return [Shape(n), {makers}][n % {CLASSES + 1}]\n"]
    )


def mutated(chance, function):
    head, _, body = function.partition("\n")
    places = [
        (old, new, found.start())
        for old, new in grammar.MUTATIONS
        for found in re.finditer(re.escape(old), body)
    ]
    old, new, at = chance.choice(places)
    return f"{head}\n{body[:at]}{new}{body[at + len(old) :]}"


def generate(seed, count, mutate_functions=False, mutate_classes=False):
    """The start of a module, and its functions."""
    chance = random.Random(seed)
    head = f"{HEAD}\n{classes(chance, mutate_classes)}\n"
    functions = [Writer(chance).function(f"f{number}") for number in range(count)]
    return head, [mutated(chance, function) for function in functions] if mutate_functions else functions


def generate_effects(seed, count):
    """Like `generate`, but each function has effects in the arguments of one built-in."""
    head, _ = generate(seed, 0)
    return f"{head}{effects.HEAD}\n", effects.functions(seed, count)


def module_text(head, functions):
    names = ", ".join(re.match(r"def (\w+)", function)[1] for function in functions)
    return head + "".join(functions) + TAIL.format(names=names)
