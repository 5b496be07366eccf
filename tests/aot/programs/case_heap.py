"""Each case allocates several times what the arena holds, so it ends only if garbage is reclaimed."""

from typing import Final

from transcript import note, transcript

KEPT: Final[list[str]] = []


class Node:
    def __init__(self, left: "Node | None", right: "Node | None") -> None:
        self.left = left
        self.right = right


def churn(megabytes: int) -> None:
    for index in range(megabytes * 1000):
        assert len([index] * 120) == 120


def deep_data_survives_collection_whichever_way_it_leans() -> str:
    for leans_left in (False, True):
        spine: Node | None = None
        for _ in range(150_000):
            spine = Node(spine, Node(None, None)) if leans_left else Node(Node(None, None), spine)
        churn(15)
        depth = 0
        while spine is not None:
            leaf = spine.right if leans_left else spine.left
            assert leaf is not None and leaf.left is None and leaf.right is None
            spine = spine.left if leans_left else spine.right
            depth += 1
        note(depth)
    return transcript()


def wide_data_and_constants_survive_collection() -> str:
    wide = [str(index) for index in range(100_000)]
    KEPT.append(wide[-1] + "!")
    churn(15)
    return f"{sum([int(text) for text in wide])} {KEPT[0]}"


def cycles_are_reclaimed() -> str:
    for _ in range(2_000_000):
        node = Node(None, None)
        node.left = Node(node, None)
    return "done"


def large_blocks_find_room_among_small_survivors() -> str:
    survivors: list[str] = []
    for turn in range(40):
        text = "x" * (1 << 20) + str(turn)
        items = [turn] * 300_000
        survivors += [str(index) for index in range(5000)][-1:]
        note(len(text) + sum(items))
    note(len(survivors))
    return transcript()


def blocks_of_every_size_keep_their_contents() -> str:
    blocks = [b""] * 64
    for size in range(9000):
        slot = size * 7 % 64
        assert blocks[slot] == blocks[slot][:1] * len(blocks[slot])
        blocks[slot] = bytes([size % 251]) * size
    return str(sum([sum(block) for block in blocks]))
