"""The service's memory and registers."""

from typing import Final

from baremetalisp.prim.cpu import call_routine
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import copy, fill
from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.platforms.firmware.clock import Stopwatch
from baremetalisp.secure.platforms.firmware.context import STACK_POINTER, SYNCHRONOUS, Context
from baremetalisp.secure.platforms.firmware.descriptors import Owner, Use
from baremetalisp.secure.platforms.firmware.drivers.timer import now
from baremetalisp.secure.platforms.firmware.kernel.image import Image
from baremetalisp.secure.platforms.firmware.layout import (
    PAGE_BYTES,
    SERVICE_ARENA,
    SERVICE_CODE,
    SERVICE_DATA,
    SERVICE_STACK,
)
from baremetalisp.secure.platforms.firmware.paging import PageTables
from baremetalisp.secure.platforms.firmware.region import Region, round_up

EL0_TAKING_INTERRUPTS: Final = 0x300
SIMD_BYTES: Final = 32 * 16 + 2 * 8  # What `exchange_simd` moves: v0 to v31, FPCR and FPSR.


class Process:
    """The regions are virtual. The kernel reaches the service's pages at the same addresses as it does."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self.context = Context()
        self.own_simd = Buffer(SIMD_BYTES)
        self.callers_simd = Buffer(SIMD_BYTES)
        self.zero_simd = Buffer(SIMD_BYTES)
        self.stopwatch = Stopwatch()
        self.program = Region(SERVICE_CODE, 0)
        self.data = Region(SERVICE_DATA.start, 0)
        self.arena = Region(SERVICE_ARENA, 0)

    def map(self, tables: PageTables, end: i64) -> None:
        """Give the service its program, and all the RAM from the end of the image up to `end`."""
        image = self.image
        tables.set_aside_for_service(Region(image.service(), end - image.service()))
        tables.map_program(SERVICE_CODE, image.service(), Owner.SERVICE)
        self.program = Region(SERVICE_CODE, image.service_field(header.DATA_OFFSET))
        self.data = Region(SERVICE_DATA.start, round_up(image.service_field(header.MEMORY_BYTES), PAGE_BYTES))

        data = round_up(image.whole().end(), PAGE_BYTES)
        stack = data + self.data.size
        arena = stack + SERVICE_STACK.size
        assert arena < end
        self.arena = Region(SERVICE_ARENA, end - arena)
        tables.map_at(self.data.start, Region(data, self.data.size), Owner.SERVICE, Use.DATA)
        tables.map_at(SERVICE_STACK.start, Region(stack, SERVICE_STACK.size), Owner.SERVICE, Use.DATA)
        tables.map_at(self.arena.start, Region(arena, self.arena.size), Owner.SERVICE, Use.DATA)

    def reset(self) -> None:
        """Wipe all that the service has written, and make it ready to run from its first instruction."""
        wipe(self.data)
        wipe(SERVICE_STACK)
        wipe(self.arena)
        # The linker made DATA_BYTES no more than the MEMORY_BYTES that `data` was sized by.
        first_contents = self.image.service() + self.image.service_field(header.DATA_OFFSET)
        copy(self.data.start, first_contents, self.image.service_field(header.DATA_BYTES))

        self.own_simd.clear()
        context = self.context
        context.reset(SERVICE_CODE, EL0_TAKING_INTERRUPTS)
        context.set(STACK_POINTER, SERVICE_STACK.end())
        context.set(0, self.arena.start)
        context.set(1, self.arena.size)
        context.set(2, SERVICE_STACK.end())
        context.set(3, SERVICE_STACK.size)
        context.set(4, now())  # It keys the service's hash tables.

    def clear_simd(self) -> None:
        """Clear a starting core's SIMD registers, in which a reset may have left the service's values."""
        call_routine(
            "exchange_simd", self.callers_simd.address(0, SIMD_BYTES), self.zero_simd.address(0, SIMD_BYTES)
        )

    def run(self) -> i64:
        """Run the service until its next exception, and return the kind of that.

        The monitor leaves the normal world's values in the SIMD registers, and the service may go on
        on another core. So its own values are in them only while it runs.
        """
        own, callers = self.own_simd.address(0, SIMD_BYTES), self.callers_simd.address(0, SIMD_BYTES)
        call_routine("exchange_simd", callers, own)
        self.stopwatch.resume()
        kind = self.context.run()
        if kind != SYNCHRONOUS:
            self.stopwatch.pause()
        call_routine("exchange_simd", own, callers)
        return kind

    def may_write(self, address: i64, length: i64) -> bool:
        return (
            self.arena.contains(address, length)
            or self.data.contains(address, length)
            or SERVICE_STACK.contains(address, length)
        )

    def may_read(self, address: i64, length: i64) -> bool:
        return self.may_write(address, length) or self.program.contains(address, length)


def wipe(pages: Region) -> None:
    fill(pages.start, 0, pages.size)  # Only ever given the regions that `map` mapped as the service's data.
