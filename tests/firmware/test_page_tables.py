"""Walks the tables that the processor is using. QEMU ignores the NS bit, so only this can check it."""

import struct
from typing import NamedTuple

import pytest
from support.emulated.firmware import booted, evaluation

from baremetalisp.host.wire import encode_request
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import SERVICE_ARENA, SERVICE_CODE, SERVICE_STACK, Layout
from baremetalisp.secure.platforms.firmware.region import Region

pytestmark = pytest.mark.isolation

LAYOUT = Layout(BOARD)
RAM = BOARD.secure_ram
MMU_ON_AND_WRITABLE_NEVER_EXECUTES = 1 | 1 << 19


class Mapping(NamedTuple):
    """Decoded as the Arm architecture defines it, with no help from the code under test."""

    virtual: int
    physical: int
    size: int
    writable: bool
    unprivileged: bool
    executable_by: frozenset
    non_secure: bool
    device: bool

    def inside(self, region):
        return region.contains(self.physical, self.size)

    def overlaps(self, region):
        return self.physical < region.end() and region.start < self.physical + self.size


def walk(ram, table, attributes, level_3, size=2**30, virtual=0):
    for index, entry in enumerate(struct.unpack_from("<512Q", ram, table - RAM.start)):
        address, target = virtual + index * size, entry & 0xFFFF_FFFF_F000
        if entry & 3 == 3 and size > 4096:
            assert entry == target | 3, "a table overrides no attribute, and is itself secure"
            yield from walk(ram, target, attributes, level_3, size // 512, address)
        elif entry & 1:
            never = {3: 54} if level_3 else {0: 54, 1: 53}
            levels = frozenset(level for level, bit in never.items() if not entry >> bit & 1)
            device = attributes >> 8 * (entry >> 2 & 7) & 0xF0 == 0
            unprivileged = bool(entry & 0x40) and not level_3
            yield Mapping(
                address, target, size, not entry & 0x80, unprivileged, levels, bool(entry & 0x20), device
            )


@pytest.fixture(scope="module")
def live():
    """Each level's control register and mappings, as the service is about to run its first instruction."""
    with booted() as machine:
        debugger = machine.debugger
        debugger.stop()
        machine.start(machine.post(encode_request(evaluation("1"))))
        debugger.run_to(SERVICE_CODE, meanwhile=machine.keep_going)
        names = {1: ("SCTLR", "TTBR0_EL1", "MAIR_EL1"), 3: ("SCTLR_EL3", "TTBR0_EL3", "MAIR_EL3")}
        registers = {level: [debugger.register(name) for name in names[level]] for level in names}
        ram = debugger.reset_and_dump(RAM)
    return {
        level: (control, list(walk(ram, root, attributes, level == 3)))
        for level, (control, root, attributes) in registers.items()
    }


@pytest.fixture(scope="module")
def everything(live):
    return live[1][1] + live[3][1]


def test_both_mmus_are_on(live):
    for control, _ in live.values():
        assert control & MMU_ON_AND_WRITABLE_NEVER_EXECUTES == MMU_ON_AND_WRITABLE_NEVER_EXECUTES


def test_no_page_is_writable_and_executable_even_through_two_mappings(everything):
    code = [Region(each.physical, each.size) for each in everything if each.executable_by]
    assert code
    for each in everything:
        assert not (each.writable and any(map(each.overlaps, code)))


def test_code_is_in_secure_ram_and_only_its_own_level_can_run_it(everything):
    kernel = RAM.start + LAYOUT.kernel_offset
    for each in everything:
        if each.executable_by:
            level = 0 if each.virtual >= SERVICE_CODE else 1 if each.physical >= kernel else 3
            assert each.inside(RAM)
            assert each.executable_by == {level}


def test_the_service_has_no_page_of_the_kernel_the_monitor_a_device_or_the_normal_world(live, everything):
    service = [each for each in live[1][1] if each.unprivileged]
    privileged = [each for each in everything if not each.unprivileged and each.overlaps(RAM)]
    above = max(each.physical + each.size for each in privileged if each.executable_by)
    below = min(each.physical for each in privileged if each.writable)
    assert all(each.inside(Region(above, min(below, LAYOUT.service_end) - above)) for each in service)
    assert sum(each.size for each in service if each.virtual >= SERVICE_ARENA) >= 12.5 * 2**20


def test_the_window_is_the_only_normal_memory_and_the_only_mapping_marked_non_secure(live, everything):
    normal = [each for each in everything if not each.device and not each.inside(RAM)]
    assert normal == [each for each in everything if each.non_secure]
    assert all(each.inside(BOARD.window) and each in live[1][1] for each in normal)
    assert sum(each.size for each in normal) == BOARD.window.size


def test_registers_and_flash_are_device_memory(everything):
    for each in everything:
        assert each.device == (not each.overlaps(RAM) and not each.overlaps(BOARD.window))


def test_no_page_table_can_be_written(everything):
    for tables in (LAYOUT.kernel_tables, LAYOUT.monitor_tables):
        assert not [each for each in everything if each.writable and each.overlaps(tables)]


def test_each_stack_has_an_unmapped_page_below_it(live):
    monitor_stacks = [(3, LAYOUT.monitor_stack_top(core) // 4096 * 4096) for core in range(BOARD.cores)]
    for level, bottom in [(1, SERVICE_STACK.start), (1, LAYOUT.kernel_stack.start), *monitor_stacks]:
        mapped = {each.virtual + offset for each in live[level][1] for offset in range(0, each.size, 4096)}
        assert bottom in mapped
        assert bottom - 4096 not in mapped
