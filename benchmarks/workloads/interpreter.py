from typing import Any


def make(depth: int) -> tuple[Any, ...]:
    if depth == 0:
        return ("var",)
    e = make(depth - 1)
    if depth % 3 == 0:
        return ("add", e, ("neg", ("neg", e)))
    return ("mul", e, ("add", e, ("num", depth))) if depth % 3 == 1 else ("ifzero", e, ("num", 1), e)


def run(e: tuple[Any, ...], x: int) -> Any:
    tag = e[0]
    if tag == "num":
        return e[1]
    if tag == "var":
        return x
    if tag == "add":
        return run(e[1], x) + run(e[2], x)
    if tag == "mul":
        return run(e[1], x) * run(e[2], x) % 10007
    if tag == "neg":
        return -run(e[1], x)
    return run(e[2], x) if run(e[1], x) == 0 else run(e[3], x)


expr = make(10)
print(sum(run(expr, x) for x in range(2000)))
