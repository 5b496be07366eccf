"""Writes functions in which the arguments, keys and items of a built-in change the containers that it walks.

`<name>` stands for one of that name's `PARTS`. No container grows past a few items, so every loop ends.
"""

import random
import re

HEAD = """
from collections import deque

class Things:
    def __init__(self, n: int) -> None:
        self.items = [3, n % 7, 9, 1]
        self.table = {5: 1, 2: 300, 8: n % 3}
        self.buffer = bytearray(b"ca")
        self.ring = deque([4, 2, 6])
        self.members = {1, 7}

    def grow(self, k: int) -> int:
        if len(self.items) + len(self.buffer) + len(self.table) + len(self.ring) < 20:
            if k % 5 == 0:
                self.items.insert(0, k)
            elif k % 5 == 1:
                self.table[len(self.table) + 20] = k
            elif k % 5 == 2:
                self.buffer.append(k % 256)
            elif k % 5 == 3:
                self.ring.append(k)
            else:
                self.members.add(k)
        return noted(k)

    def grow_all(self, k: int) -> int:
        return sum([self.grow(k + step) for step in range(5)])

    def show(self) -> None:
        note_all(self.items + list(self.table) + list(self.buffer) + list(self.ring) + sorted(self.members))
"""

_PARTS = {
    "effect": """
        t.grow_all(n % 5); t.grow_all(1); t.grow(n % 5); t.items.pop(); t.items.pop(0); t.buffer.pop();
        t.ring.popleft(); len(t.items); noted(n % 3); sum(t.items); len(t.table); t.grow(0); 2
    """,
    "of": "k; -k; noted(k); t.grow(k); (k + <effect>); (k % 3 * <effect>); t.items.count(k); (6 // (k - 1))",
    "container": """
        t.items; t.items; t.table; t.table.keys(); t.table.values(); t.buffer; t.ring; [<effect>, <effect>];
        (<effect>, <effect>)
    """,
    "walked": "<container>; <container>; reversed(t.items); reversed(t.buffer); range(<effect> % 4)",
    "pairs": """
        zip(<walked>, <walked>); zip(<walked>, [<effect>, <effect>, 0]); t.table.items();
        zip(<walked>, <walked>, strict=<effect> > 2); enumerate(<walked>, <effect>)
    """,
    "items": """
        <walked>; <walked>; (<of> for k in <walked>); (<of> for k in <walked> if <effect>);
        (j - <of> for j, k in <pairs>); (<of> for j in <container> for k in <container>)
    """,
    "extreme": "min; max",
    "statement": """
        note(<extreme>(<items>, default=<effect>)); note(<extreme>(<items>, key=lambda k: <of>));
        note(<extreme>(<items>, key=lambda k: <of>, default=<effect>)); note(<extreme>(<items>, key=noted));
        note(<extreme>(<effect>, <effect>, <effect>, key=lambda k: <of>));
        note(<extreme>(<effect>, <effect>)); note(<extreme>(t.members, default=<effect>));
        note(sum(t.members, <effect>));
        note(sum(<items>, <effect>)); note(sum((k / 2 for k in <walked>), float(<effect>)));
        note_all(sorted(<items>, reverse=<effect> > 2)); note_all(sorted(<items>, key=lambda k: <of>));
        note_all(sorted(<items>, reverse=<effect> > 2, key=lambda k: <of>)); t.items.sort(key=lambda k: <of>);
        t.items.sort(key=lambda k: <of>, reverse=<effect> > 2); t.items.sort(reverse=<effect> > 2);
        note_all(list(deque(<items>, <effect> - 2))); note_all([j * <of> for j, k in <pairs>]);
        note(int.from_bytes(t.items, "big", signed=<effect> > 2)); note(bytes(<of> for k in <walked>));
        note(int.from_bytes((<of> for k in <walked>), "little", signed=<effect> > 2));
        t.buffer.extend(<of> for k in <walked>); t.items.extend(<of> for k in t.ring);
        t.ring.extend(<of> for k in reversed(t.items)); t.members.update(<items>); note_all(list(<items>));
        note(any(<of> > 4 for k in <walked>)); note(all(<items>)); note_all(list(dict(<pairs>)));
        note(",".join(str(<of>) for k in <walked>)); note(len(set(<items>)));
        t.items.insert(<effect>, <effect>);
        note(t.table.get(<effect>, <effect>)); note(t.items.index(<effect>)); note_all(t.items[<effect>:]);
        note(t.buffer.find(<effect> % 256, <effect>)); note(t.buffer + bytes(<effect> % 3));
        note(<effect> in <searched>); note(t.items[<effect> % 2]); note(f"{len(t.items)} {<effect>}")
    """,
    "searched": "t.items; t.table; t.ring; t.members",
}
PARTS = {name: [part.strip() for part in text.split(";")] for name, text in _PARTS.items()}

FUNCTION = """\
def f{number}(n: int, w: i64, x: float, s: str, u: Mixed, shape: Shape) -> int:
 t = Things(n + {number})
 try:
  {statement}
 finally:
  t.show()
 return n
"""


def _fill(chance, template):
    return re.sub(r"<([a-z_]+)>", lambda found: _fill(chance, chance.choice(PARTS[found[1]])), template)


def functions(seed, count):
    """Each kind of statement takes its turn, so that a short run has them all."""
    chance, statements = random.Random(seed), PARTS["statement"]
    return [
        FUNCTION.format(number=number, statement=_fill(chance, statements[number % len(statements)]))
        for number in range(count)
    ]
