"""What the index says of the values in a chunk or under a page. Every summary has the same length.

It is the least and the greatest in 8 bytes each, the sum in 16 and the sum of squares in 24, all exact.
"""

from dataclasses import dataclass

from baremetalisp.prim.packing import load, summarise


@dataclass(slots=True)
class Summary:
    least: int
    greatest: int
    total: int
    squares: int


def decode_summary(data: bytes) -> Summary:
    total = int.from_bytes(data[16:32], "little", signed=True)
    return Summary(load(data, 0, 8), load(data, 8, 8), total, int.from_bytes(data[32:], "little"))


def combined(summaries: list[bytes]) -> bytes:
    """The summary of all their values, or none if any of them is missing."""
    if b"" in summaries:
        return b""
    parts = [decode_summary(summary) for summary in summaries]
    bounds = summarise([part.least for part in parts] + [part.greatest for part in parts], 0, 2 * len(parts))
    total = sum([part.total for part in parts])
    squares = sum([part.squares for part in parts])
    return bounds[:16] + total.to_bytes(16, "little", signed=True) + squares.to_bytes(24, "little")
