from typing import Final, TypeAlias

from transcript import note, note_all, note_error, noted, transcript

from baremetalisp.prim.integers import i64

BOUNDS: Final = (-(2**63), -6, -5, -1, 0, 2, 4, 5, 2**63 - 1)
SQUARES: Final = {str(number): number * number for number in range(30)}
PRIMES: Final = {2, 3, 5, 7}
NESTED: Final = ((1, "one"), (2, "two"))
Tree: TypeAlias = int | str | list["Tree"] | dict[str, "Tree"] | None


def negative_indices_and_slices() -> str:
    for start in BOUNDS:
        items = [10, 11, 12, 13, 14]
        try:
            items[start] += items[start]
            note(items.pop(start))
        except IndexError as error:
            note_error(error)
        items.insert(start, 99)
        for stop in BOUNDS:
            shrunk, grown = items.copy(), items[:]
            del shrunk[start:stop]
            grown[start:stop] = grown
            note_all(items[start:stop] + shrunk + grown)
    return transcript()


def slices_with_a_step() -> str:
    ends: list[int | None] = [None, -(2**70), -6, -1, 0, 2, 5, 2**70]
    for step in (-(2**70), -2, -1, 0, 1, 3, 2**70):
        for start in ends:
            for stop in ends:
                try:
                    note_all([1, 2, 3, 4, 5][start:stop:step] + list(BOUNDS[start:stop:step]))
                    note("añb→😀"[start:stop:step] + b"abcde"[start:stop:step].hex())
                except ValueError as error:
                    note_error(error)
    return transcript()


def list_methods() -> str:
    items = [3, 1, 2] * 5 + [2**70]
    alias = items
    items += (4, 5)
    items.extend(range(3))
    items.extend(items)
    items.remove(1)
    items.reverse()
    del items[0]
    note_all(alias)
    note(f"{items.index(2**70)} {items.count(3)} {9 in items} {min(items)} {max(items)} {sum(items)}")
    note(f"{any(items)} {all(items)} {items == list(items)} {items < items[:3]} {len([0] * -1)}")
    items.clear()
    try:
        note(max(items))
    except ValueError as error:
        note_error(error)
    return transcript()


def last_digit(number: int) -> int:
    return number % 10


def sorting_is_stable() -> str:
    numbers = [index * 7919 % 211 - 100 for index in range(150)]
    note_all(sorted(numbers))
    note_all(sorted(numbers, key=last_digit))
    numbers.sort(key=last_digit, reverse=True)
    note_all(numbers)
    for number, name in sorted([(2, "b"), (1, "z"), (2, "a")]):
        note(f"{number}{name}")
    return transcript()


def a_list_that_changes_while_it_is_iterated() -> str:
    items = [1, 2, 3]
    for item in items:
        if noted(item) < 3:
            items.append(item * 2)
    for item in reversed(items):
        note(item)
        del items[2:]
    return transcript()


def dicts_keep_their_order_through_removals() -> str:
    table: dict[int, int] = {}
    for step in range(600):
        key = step * 37 % 101 << (step % 3 * 40)
        if step % 4 == 3:
            note(table.pop(key, None))
        else:
            table[key] = table.get(key, 0) + step
    note_all(list(table) + list(table.values()))
    note(f"{table == dict(table)} {table.setdefault(-1, 5)} {table.setdefault(-1, 6)} {-2 not in table}")
    try:
        del table[-2]
    except KeyError as error:
        note_error(error)
    try:
        for key in table:
            table[key - 1000] = 0
    except RuntimeError as error:
        note_error(error)
    return transcript()


def constant_tables_can_be_read_and_changed() -> str:
    SQUARES["new" + str(len(SQUARES))] = -1
    SQUARES.update({"4": 0, "other": 2**80})
    note(" ".join([f"{key}={value}" for key, value in SQUARES.items()]))
    note(f"{SQUARES['29']} {5 in PRIMES} {NESTED[1][1]} {NESTED[len(PRIMES) - 4][0]} {(2, 'two') in NESTED}")
    return transcript()


def sets_and_compound_keys() -> str:
    odd = {number for number in range(40) if number % 2}
    odd.discard(2)
    odd.remove(3)
    odd |= {100}
    odd.update([101])
    note_all(sorted(odd | PRIMES) + sorted(odd & PRIMES) + sorted(PRIMES - odd))
    places: dict[tuple[i64, str], bytes] = {(x, str(y)): bytes([x, y]) for x in range(5) for y in range(5)}
    note(places[3, "4"])
    note(f"{set([1, 2]) == {2, 1}} {len(set('hello'))} {(9, '9') in places}")  # noqa: C405
    return transcript()


def pair(number: int) -> tuple[int, tuple[str, bool]] | None:
    return (number, (str(number), number > 1)) if number else None


def tuples_move_between_variables_and_containers() -> str:
    a, b = 1, 2
    a, b = b, a + b
    for found in [pair(0), pair(a), pair(b)]:
        if found is not None:
            number, (text, flag) = found
            note(f"{number} {text} {flag} {found == pair(2)} {found[-1][0]}")
    longer: tuple[int, ...] = (a, b) + tuple(range(3))
    note_all(list(longer[1:]))
    try:
        a, b = list(longer)
    except ValueError as error:
        note_error(error)
    return transcript()


def ranges_zips_and_enumerations() -> str:
    for step in (1, 3, -1, -4, 0):
        try:
            note_all(list(range(-3, 8, step)) + list(range(8, -3, step)))
        except ValueError as error:
            note_error(error)
    note_all(list(range(2**63 - 5, 2**63 - 1, 3)) + list(reversed(range(2, 5))))
    for index, (letter, number) in enumerate(zip("abc", range(9), strict=False), 5):
        note(f"{index}{letter}{number}")
    for count in (1, 2, 3):
        try:
            note_all([x * y for x, y in zip([2, 3], range(count), strict=True)])
        except ValueError as error:
            note_error(error)
    return transcript()


def show(tree: Tree) -> str:
    if isinstance(tree, list):
        return "[" + " ".join([show(item) for item in tree]) + "]"
    if isinstance(tree, dict):
        return "{" + " ".join([f"{key}:{show(item)}" for key, item in tree.items()]) + "}"
    return f"{tree}"


def recursive_unions() -> str:
    tree: Tree = [1, "a", None, {"k": [2**65, True, []]}]
    same: Tree = [1, "a", None, {"k": [2**65, 1, []]}]
    return f"{show(tree)} {tree == same}"
