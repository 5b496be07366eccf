from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Final

from transcript import note, note_error, noted, transcript

from baremetalisp.prim.integers import i64


class Shape(ABC):
    sides = 0

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def area(self, scale: i64 = 1) -> int: ...

    @property
    def label(self) -> str:
        return f"{self.name}/{self.sides}"

    @staticmethod
    def unit() -> "Shape":
        return Square(1)


class Rectangle(Shape):
    sides = 4

    def __init__(self, width: int, height: int) -> None:
        super().__init__("rectangle")
        self.width = width
        self.height = height

    def area(self, scale: i64 = 1) -> int:
        return self.width * self.height * scale


class Square(Rectangle):
    def __init__(self, side: int) -> None:
        super().__init__(side, height=side)

    @property
    def label(self) -> str:
        return "square"

    def area(self, scale: i64 = 1) -> int:
        return super().area(scale) + 1


class Dot(Shape):
    def area(self, scale: int = 1) -> i64:
        return 0


STATIC_SHAPE: Final = Dot("static")


def methods_and_properties_are_virtual() -> str:
    for shape in [Rectangle(2, 2**70), Square(3), STATIC_SHAPE, Shape.unit()]:
        note(f"{shape.label} {shape.area()} {shape.area(scale=2)}")
        note(f"{isinstance(shape, Rectangle)} {isinstance(shape, Square | Dot)} {shape is STATIC_SHAPE}")
    return transcript()


class Mixer:
    def mix(self, *, high: int, low: int) -> int:
        return 0


class Reordered(Mixer):
    def mix(self, *, low: int, high: int, base: int = 10) -> int:
        return high * base + low


def an_override_may_reorder_keyword_parameters() -> str:
    return " ".join([str(mixer.mix(high=1, low=2)) for mixer in (Mixer(), Reordered())])


@dataclass
class Point:
    x: int
    y: i64 = 0


@dataclass
class Path(Point):
    points: list[Point] = field(default_factory=list)
    origin: Point | None = None
    count: int = field(init=False, compare=False)

    def __post_init__(self) -> None:
        self.count = len(self.points)


def dataclasses_compare_by_value_and_make_fresh_defaults() -> str:
    first, second = Path(1), Path(x=1)
    note(f"{first == second} {first is second} {first == Point(1)} {Point(1, 2) in [Point(0), Point(1, 2)]}")
    first.points.append(Point(2**70))
    note(f"{first == second} {len(second.points)} {Path(0, points=first.points).count}")
    second.points = [Point(2**70)]
    note(f"{first == second} {first.origin != Point(0)}")
    return transcript()


def describe(value: Point | Shape | int | str | tuple[int, int] | None) -> str:
    match value:
        case None:
            return "nothing"
        case True:
            return "true"
        case 0 | "zero":
            return "zero"
        case int(number) if number < 0:
            return f"minus {-number}"
        case Path(origin=Point(x, _) as origin):
            return f"path from {x},{origin.y}"
        case Point(0, y):
            return f"axis {y}"
        case Square() | Dot():
            return "simple"
        case str() as text:
            return text
        case _:
            return "other"


def match_tries_its_cases_in_order() -> str:
    values: list[Point | Shape | int | str | tuple[int, int] | None] = [None, True, 1, 0, False, "zero", -4]
    values += [Path(0, 5), Path(1, origin=Point(2, 3)), Point(1), Square(1), Rectangle(1, 1), "text", (1, 2)]
    for value in values:
        note(describe(value))
    for left in range(2):
        match (left, "a"):
            case (0, text):
                note(text)
            case (number, _):
                note(number)
    return transcript()


class Named:
    def __init__(self) -> None:
        self.padding = [1]
        self.name = "named"

    def area(self) -> int:
        return -1


def members_of_a_union_may_share_a_name() -> str:
    things: list[Named | Shape] = [Named(), Square(2)]
    for thing in things:
        thing.name += "!"
        note(f"{thing.name} {thing.area()}")
    return transcript()


class Careless:
    never: i64

    def __init__(self, early: bool) -> None:
        self.first = 1
        if early:
            self.peek()
        self.second = "set"
        if not early:
            return
        self.third = [3]

    def peek(self) -> None:
        try:
            note(self.second)
        except AttributeError as error:
            note_error(error)


class Circular:
    def __init__(self) -> None:
        self.itself = self
        self.itself.peek()
        self.late = "late"

    def peek(self) -> None:
        try:
            note(self.late)
        except AttributeError as error:
            note_error(error)


def reading_an_unset_field_raises() -> str:
    Circular().peek()
    for early in (False, True):
        careless = Careless(early)
        careless.peek()
        try:
            note(careless.third[0])
            note(careless.never)
        except AttributeError as error:
            note_error(error)
    return transcript()


def double(number: int) -> int:
    return 2 * number


def negate(value: i64, offset: i64 = 1) -> i64:
    return offset - value


@dataclass
class Step:
    apply: Callable[[int], int]


STEPS: Final = [Step(double), Step(noted)]


def functions_are_values() -> str:
    value = 5
    for step in STEPS + [Step(negate)]:
        value = step.apply(value)
        note(f"{value} {step.apply is double}")
    return transcript()


def remember(item: int, seen: list[int] = []) -> int:  # noqa: B006
    seen.append(item)
    return len(seen)


def a_mutable_default_is_shared() -> str:
    return f"{remember(1)} {remember(2)} {remember(3, [])}"


class Box:
    def __init__(self) -> None:
        self.content: str | None = "full"

    def empty(self) -> None:
        self.content = None


def falsely_narrowed_values_can_still_be_passed_and_compared() -> str:
    box = Box()
    if box.content is not None:
        box.empty()
        note(box.content)
        note(f"{box.content} {box.content is None} {box.content == 'full'} {bool(box.content)}")
    return transcript()
