Tree = tuple["Tree", "Tree"] | None


def make(depth: int) -> Tree:
    return (make(depth - 1), make(depth - 1)) if depth else None


def size(t: Tree) -> int:
    return size(t[0]) + size(t[1]) + 1 if t else 0


print(sum(size(make(15)) for _ in range(60)))
