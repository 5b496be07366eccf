from functools import reduce


def one_round(k: int, xs: list[int]) -> int:
    kept = filter(lambda x: x % 3 == 0, map(lambda x: x * k + 1, xs))  # noqa: C417
    return reduce(lambda total, x: total + x, kept, 0)


numbers = list(range(10_000))
print(sum(one_round(k, numbers) for k in range(400)))
