"""A private copy of the message of a yielding call."""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import smc
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.kernel.window import SharedWindow, Untrusted

MAX_BYTES: Final = smc.MESSAGE_HEADER_BYTES + smc.MAX_PARAMETERS * smc.PARAMETER_BYTES


def parameter_offset(index: i64) -> i64:
    return smc.MESSAGE_HEADER_BYTES + index * smc.PARAMETER_BYTES


class Message:
    def __init__(self, window: SharedWindow) -> None:
        self.window = window
        self.copy = Buffer(MAX_BYTES)
        self.original = Untrusted(0, 0)
        self.parameter_count: i64 = 0

    def fetch(self, address: i64) -> bool:
        """False unless the whole message is aligned, inside the window, and of a possible size."""
        header = Untrusted(address, smc.MESSAGE_HEADER_BYTES)
        if address & 7 != 0 or not self.window.admits(header):
            return False
        self.window.copy_in(header, self.copy)
        # The count that sizes the message is the one that is used, even if the next copy brings another.
        self.parameter_count = self.field(smc.MESSAGE_PARAMETER_COUNT)
        self.original = Untrusted(address, parameter_offset(self.parameter_count))
        if self.parameter_count > smc.MAX_PARAMETERS or not self.window.admits(self.original):
            return False
        self.window.copy_in(self.original, self.copy)
        return True

    def field(self, offset: i64) -> i64:
        return self.copy.read32(offset)

    def parameter(self, index: i64, offset: i64) -> i64:
        """A parameter that was left out is all zeros, and so has ATTRIBUTE_NONE."""
        return self.copy.read64(parameter_offset(index) + offset) if index < self.parameter_count else 0

    def has_only(self, first: i64, second: i64) -> bool:
        """Whether two parameters have these attributes, and there are no others."""
        for index in range(smc.MAX_PARAMETERS):
            expected: i64 = first if index == 0 else second if index == 1 else smc.ATTRIBUTE_NONE
            if self.parameter(index, smc.PARAMETER_ATTRIBUTE) != expected:
                return False
        return True

    def memory(self, index: i64) -> Untrusted:
        address = self.parameter(index, smc.PARAMETER_FIRST)
        return Untrusted(address, self.parameter(index, smc.PARAMETER_SECOND))
