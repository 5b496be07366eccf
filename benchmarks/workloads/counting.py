def count(n: int) -> int:
    total = 0
    for i in range(1, n + 1):
        total += i
    return total


print(count(40_000_000) % 1_000_003)
