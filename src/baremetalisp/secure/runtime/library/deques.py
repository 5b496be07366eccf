"""`collections.deque`, as a ring of slots. Lowering checks an item's type when it is used, as a list's."""

from typing import Final

_FEWEST_SLOTS: Final = 4


class Deque:
    def __init__(self, items: list[object], maxlen: int | None) -> None:
        if maxlen is not None and maxlen < 0:
            raise ValueError("maxlen must be non-negative")
        self.maxlen = maxlen
        self.slots: list[object] = [None] * _FEWEST_SLOTS
        self.first = 0
        self.length = 0
        self.changes = 0
        self.extend(items)

    def _slot(self, index: int) -> int:
        if not -self.length <= index < self.length:
            raise IndexError("deque index out of range")
        return (self.first + index % self.length) % len(self.slots)

    def _grow(self) -> None:
        if self.length == len(self.slots):
            self.slots = self.slots[self.first :] + self.slots[: self.first] + [None] * self.length
            self.first = 0
        self.length += 1
        self.changes += 1

    def _take(self, index: int) -> object:
        item = self.get(index)
        self.put(index, None)
        self.length -= 1
        self.changes += 1
        return item

    def get(self, index: int) -> object:
        return self.slots[self._slot(index)]

    def put(self, index: int, item: object) -> None:
        self.slots[self._slot(index)] = item

    def check_unchanged(self, changes: int) -> None:
        if changes != self.changes:
            raise RuntimeError("deque mutated during iteration")

    def holds(self, item: object) -> bool:
        return item in [self.get(index) for index in range(self.length)]

    # The methods that a program may call.

    def append(self, item: object) -> None:
        self._grow()
        self.put(-1, item)
        if self.maxlen is not None and self.length > self.maxlen:
            self.popleft()

    def appendleft(self, item: object) -> None:
        self._grow()
        self.first = (self.first - 1) % len(self.slots)
        self.put(0, item)
        if self.maxlen is not None and self.length > self.maxlen:
            self.pop()

    def extend(self, items: list[object]) -> None:
        for item in items:
            self.append(item)

    def pop(self) -> object:
        return self._take(-1)

    def popleft(self) -> object:
        item = self._take(0)
        self.first = (self.first + 1) % len(self.slots)
        return item

    def clear(self) -> None:
        while self.length:
            self.pop()
