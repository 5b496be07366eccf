"""Built-ins whose arguments, keys or items have effects on one another."""

from collections import deque
from collections.abc import Iterator
from typing import Final

from transcript import note, note_all, note_error, noted, transcript

SEPARATED: Final = ("\x1c3", "3\x1f", "\x1d", "\u00a03\x1e", "\u00a03\u2003", "\x0b3\x0c", "\x853")


def grown(table: dict[int, int]) -> list[int]:
    table[len(table) + 10] = 0
    return [7, 8, 9, 10]


def pushed(items: list[int], item: int) -> int:
    items.append(item)
    return item


def dropped(members: set[int], member: int) -> int:
    members.remove(member)
    return member


def squares(items: list[int]) -> Iterator[int]:
    for item in items:
        yield noted(item * item)


def later_arguments_come_before_the_first_item() -> str:
    queue = [9, 5, 6]
    note(max((item for item in queue), default=queue.pop(0)))
    queue = [4, 5, 6]
    note(sum((item * item for item in queue), queue.pop(0)))
    note(sum(squares(queue), queue.pop(0)))
    note(sum((item / 2 for item in queue), float(pushed(queue, 3))))
    note_all(sorted(queue, reverse=pushed(queue, 4) > 0))
    note_all(list(deque(queue, pushed(queue, 2))))
    note(int.from_bytes(queue, "big", signed=pushed(queue, 255) > 0))
    table, buffer, members = {1: 2}, bytearray(b"ab"), {1, 2}
    note(sum(table, grown(table)[0]))
    note(max(table.values(), default=len(grown(table))))
    note(max(table, default=len(grown(table))))
    note(sum(buffer, buffer.pop()))
    note(min(members, default=dropped(members, 1)))
    return transcript()


def an_iterator_takes_its_place_when_it_is_made() -> str:
    table, items = {1: 2}, [1, 2]
    note_all([key + item for key, item in zip(table, grown(table), strict=False)])
    note_all([key + item for key, item in zip(table.keys(), grown(table), strict=False)])
    note_all([index + key for index, key in enumerate(table, len(grown(table)))])
    note(sum(reversed(items), pushed(items, 100)))
    try:
        note(sum((key for key in table), grown(table)[0]))
    except RuntimeError as error:
        note_error(error)
    try:
        note(len(list(zip(enumerate(table), grown(table), strict=False))))
    except RuntimeError as error:
        note_error(error)
    return transcript()


def each_key_comes_before_the_next_item() -> str:
    items = [1, 2, 3]
    note(min(items, key=lambda item: items.pop()))
    note(max((noted(item) for item in [4, 5]), key=lambda item: noted(-item)))
    note(max(items, key=lambda item: pushed(items, 8) + item if item < 8 else 99))
    note(min(list[int](), key=noted, default=noted(6)))
    table = {1: 2, 3: 4}
    try:
        note(min(table, key=lambda key: grown(table)))
    except RuntimeError as error:
        note_error(error)
    try:
        note(min(list[int](), key=noted))
    except ValueError as error:
        note_error(error)
    return transcript()


def a_list_is_empty_while_its_keys_are_worked_out() -> str:
    items = [3, 1, 2]
    items.sort(key=lambda item: items.count(item) * item)
    note_all(items)
    try:
        items.sort(key=lambda item: item + items.pop())
    except IndexError as error:
        note_error(error)
    note_all(items)
    try:
        items.sort(key=lambda item: pushed(items, item))
    except ValueError as error:
        note_error(error)
    note_all(items)
    try:
        items.sort(key=lambda item: -pushed(items, item) + items.pop() * 0)
    except ValueError as error:
        note_error(error)
    items.extend(range(20))
    items.sort(key=lambda item: item % 3 + len(items), reverse=items.pop() > 0)
    note_all(items)
    return transcript()


def a_bad_item_stops_those_after_it() -> str:
    try:
        note(bytes(noted(item) for item in [1, 256, 2]))
    except ValueError as error:
        note_error(error)
    try:
        note(sum((noted(item) for item in [1, 10**400, 2]), 0.0))
    except OverflowError as error:
        note_error(error)
    try:
        note(len(deque((noted(item) for item in [1]), -1)))
    except ValueError as error:
        note_error(error)
    pairs: list[tuple[int, int]] = []
    try:
        pairs.extend(zip([1, 2], [3], strict=True))
    except ValueError:
        note(len(pairs))
    return transcript()


def separators_are_no_white_space_in_a_number() -> str:
    for text in SEPARATED:
        note(len(text.strip()))
        try:
            note(int(text))
        except ValueError as error:
            note_error(error)
        try:
            note(float(text))
        except ValueError as error:
            note_error(error)
    return transcript()
