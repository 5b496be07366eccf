"""Sources of the one random seed that the kernel takes at boot."""

from abc import ABC, abstractmethod
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import fill, load8
from baremetalisp.secure.platforms.firmware.region import Region, round_up
from baremetalisp.secure.platforms.firmware.system_calls import SEED_BYTES

TREE_MAGIC: Final = 0xD00DFEED
STRUCTURE_OFFSET: Final = 8
STRINGS_OFFSET: Final = 12

BEGIN_NODE: Final = 1
END_NODE: Final = 2
PROPERTY: Final = 3
NO_OPERATION: Final = 4


class Entropy(ABC):
    @abstractmethod
    def take_seed(self, seed: bytearray) -> bool:
        """Fill the first SEED_BYTES, or return False. The MMU is off, and the normal world has not run."""


class DeviceTreeSeed(Entropy):
    """`/secure-chosen/rng-seed`, in a flattened device tree that lies in normal RAM."""

    def __init__(self, tree: Region) -> None:
        self.tree = tree

    def take_seed(self, seed: bytearray) -> bool:
        value = self.find(b"secure-chosen\0", b"rng-seed\0")
        if value.size < SEED_BYTES or value.end() > self.tree.size:
            return False
        any_bit: i64 = 0
        for index in range(SEED_BYTES):
            seed[index] = self.byte(value.start + index)
            any_bit |= seed[index]
        fill(self.tree.start + value.start, 0, value.size)  # Checked above to lie inside the tree.
        return any_bit != 0  # Zeros are what an earlier boot left.

    def find(self, node: bytes, name: bytes) -> Region:
        """The offset and the size of a property's value. The size is 0 if there is none."""
        position = self.word(STRUCTURE_OFFSET)
        inside = False
        while self.word(0) == TREE_MAGIC:
            token = self.word(position)
            position += 4
            if token == BEGIN_NODE:
                inside = self.matches(position, node)
                while self.byte(position) != 0:
                    position += 1
                position = round_up(position + 1, 4)
            elif token == PROPERTY:
                value = Region(position + 8, self.word(position))
                if inside and self.matches(self.word(STRINGS_OFFSET) + self.word(position + 4), name):
                    return value
                position = round_up(value.end(), 4)
            elif token != END_NODE and token != NO_OPERATION:
                break
        return Region(0, 0)

    def matches(self, offset: i64, text: bytes) -> bool:
        for index in range(len(text)):
            if self.byte(offset + index) != text[index]:
                return False
        return True

    def word(self, offset: i64) -> i64:
        value: i64 = 0
        for index in range(4):
            value = value << 8 | self.byte(offset + index)
        return value

    def byte(self, offset: i64) -> i64:
        """Zero beyond the tree, which ends every loop here."""
        return load8(self.tree.start + offset) if 0 <= offset < self.tree.size else 0
