from dataclasses import dataclass


@dataclass(slots=True)
class Node:
    value: int
    left: "Node | None" = None
    right: "Node | None" = None


def key(i: int) -> int:
    return (i + 7) * (i * 31 + 17) % 1_000_003


def insert(x: int, t: Node | None) -> Node:
    if t is None:
        return Node(x)
    if x < t.value:
        t.left = insert(x, t.left)
    elif x > t.value:
        t.right = insert(x, t.right)
    return t


def has(x: int, t: Node | None) -> bool:
    while t is not None and t.value != x:
        t = t.left if x < t.value else t.right
    return t is not None


tree = None
for i in range(50_000, 0, -1):
    tree = insert(key(i), tree)
print(sum(has(key(i), tree) for i in range(500_000, 0, -1)))
