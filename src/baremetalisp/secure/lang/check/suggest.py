"""The "did you mean" of an unknown name."""

from typing import Final

from baremetalisp.prim.integers import i64

# These bound the work that one misspelling can cause.
LONGEST_NAME: Final = 40
MOST_COMPARISONS: Final = 1_000


def did_you_mean(name: str, candidates: list[str]) -> str:
    """A hint that names the closest candidate, or the empty string if none is close."""
    if len(name) > LONGEST_NAME:
        return ""
    wanted = name.encode()
    closest = ""
    to_beat: i64 = min(len(name) // 3, 3) + 1
    comparisons: i64 = 0
    for candidate in candidates:
        if abs(len(candidate) - len(name)) < to_beat and candidate != name and comparisons < MOST_COMPARISONS:
            comparisons += 1
            distance = edit_distance(wanted, candidate.encode())
            if distance < to_beat:
                closest = candidate
                to_beat = distance
    return f"did you mean {closest}?" if closest != "" else ""


def edit_distance(left: bytes, right: bytes) -> i64:
    """Count the insertions, deletions, replacements and swaps that turn one name into the other."""
    width = len(right) + 1
    table = [0] * ((len(left) + 1) * width)
    for row in range(len(left) + 1):
        for column in range(width):
            here = row * width + column
            if row == 0 or column == 0:
                table[here] = row + column
                continue
            replaced = table[here - width - 1] + (0 if left[row - 1] == right[column - 1] else 1)
            best = min(replaced, min(table[here - 1], table[here - width]) + 1)
            swapped = row > 1 and column > 1 and left[row - 1] == right[column - 2]
            if swapped and left[row - 2] == right[column - 1]:
                best = min(best, table[here - 2 * width - 2] + 1)
            table[here] = best
    return table[-1]
