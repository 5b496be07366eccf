"""What the service cannot do at S-EL0."""

import re
import time

import pytest
from support.emulated.firmware import Misfit, misfit_program, probe_program

from baremetalisp import BLispError
from baremetalisp.secure.platforms.firmware import system_calls as calls
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import (
    SERVICE_ARENA,
    SERVICE_CODE,
    SERVICE_DATA,
    SERVICE_STACK,
    Layout,
)
from baremetalisp.toolchain import assemble

pytestmark = pytest.mark.isolation

LAYOUT = Layout(BOARD)
UNKNOWN_INSTRUCTION, REGISTER_TRAP, FETCH_ABORT, DATA_ABORT = 0x00, 0x18, 0x20, 0x24
RETURN_INSTRUCTION = 0xD65F03C0

FORBIDDEN = {
    "monitor code": LAYOUT.image_start,
    "monitor data": LAYOUT.monitor_data.start,
    "kernel code": LAYOUT.image_start + LAYOUT.kernel_offset,
    "kernel data": LAYOUT.kernel_data.start,
    "kernel stack": LAYOUT.kernel_stack.start,
    "page tables": LAYOUT.kernel_tables.start,
    "shared window": BOARD.window.start,
    "secure UART": BOARD.console.registers.start,
    "flash": BOARD.flash.region.start,
    "interrupt controller": BOARD.gic.distributor,
    "above the stack": SERVICE_STACK.end(),
}
WRITABLE = {
    "data": SERVICE_DATA.start + 0x800,
    "stack": SERVICE_STACK.start,
    "heap": SERVICE_ARENA + 12 * 2**20,
}

forbidden = pytest.mark.parametrize("address", FORBIDDEN.values(), ids=FORBIDDEN.keys())
writable = pytest.mark.parametrize("address", WRITABLE.values(), ids=WRITABLE.keys())


def crash(misfit, *words):
    """The class of the exception that an order causes. The service must then be running afresh."""
    misfit.console()
    with pytest.raises(BLispError, match="crashed"):
        misfit.order(*words)
    assert misfit.order(Misfit.ECHO, 7) == (7, 1)
    return int(re.search(r"restarting the service: syndrome (\w+)", misfit.console())[1], 16) >> 26


def system_call(misfit, *words):
    return misfit.order(Misfit.SYSTEM_CALL, *words)[0]


@forbidden
def test_it_cannot_read_outside_its_own_memory(misfit, address):
    assert crash(misfit, Misfit.LOAD, address) == DATA_ABORT


@forbidden
def test_it_cannot_write_outside_its_own_memory(misfit, address):
    assert crash(misfit, Misfit.STORE, address, 0) == DATA_ABORT


def test_it_cannot_run_the_kernel(misfit):
    assert crash(misfit, Misfit.JUMP, FORBIDDEN["kernel code"]) == FETCH_ABORT


def test_it_can_read_its_code_but_not_write_it(misfit):
    assert misfit.order(Misfit.LOAD, SERVICE_CODE + 4)[0].to_bytes(4, "little") == b"BLSP"
    assert crash(misfit, Misfit.STORE, SERVICE_CODE + 4, 0) == DATA_ABORT


@writable
def test_it_cannot_run_its_data(misfit, address):
    misfit.order(Misfit.STORE, address, RETURN_INSTRUCTION)
    assert crash(misfit, Misfit.JUMP, address) == FETCH_ABORT


def test_overflowing_its_stack_only_restarts_it(misfit):
    assert crash(misfit, Misfit.OVERFLOW) == DATA_ABORT


@pytest.mark.parametrize(
    ("action", "trap"),
    [
        (Misfit.PRIVILEGED, REGISTER_TRAP),
        (Misfit.RESET_CLOCK, UNKNOWN_INSTRUCTION),
        (Misfit.SMC, UNKNOWN_INSTRUCTION),
    ],
)
def test_it_cannot_mask_interrupts_set_its_clock_or_call_the_monitor(misfit, action, trap):
    assert crash(misfit, action) == trap


@writable
def test_a_crash_wipes_its_memory(misfit, address):
    misfit.order(Misfit.STORE, address, 0x5EC2E7)
    assert misfit.order(Misfit.LOAD, address)[0] == 0x5EC2E7
    crash(misfit, Misfit.LOAD, 0)
    assert misfit.order(Misfit.LOAD, address)[0] == 0


def test_its_simd_registers_last_between_requests_and_a_crash_wipes_them(misfit):
    misfit.order(Misfit.SIMD, 0x5EC2E7 << 24)
    assert misfit.order(Misfit.SIMD, 0x5EC2E7 << 24)[0] == 0x5EC2E7 << 24
    crash(misfit, Misfit.LOAD, 0)
    assert misfit.order(Misfit.SIMD, 0)[0] == 0


def test_its_clock_stands_still_while_the_normal_world_runs(misfit):
    """Whatever the load, the requests' own time bounds what the clock may count. The sleep is not in it."""
    start = time.monotonic()
    before = misfit.order(Misfit.CLOCK)[0]
    sleep_start = time.monotonic()
    time.sleep(0.3)
    slept = time.monotonic() - sleep_start
    counted = (misfit.order(Misfit.CLOCK)[0] - before) / BOARD.counter_hertz
    assert 0 < counted <= time.monotonic() - start - slept


def test_the_reply_that_it_left_is_sent_when_it_crashes(misfit):
    assert misfit.order(Misfit.REPLY_THEN_CRASH, 11, 22) == (11, 22)
    assert misfit.order(Misfit.ECHO, 7) == (7, 1)


READING_CALLS = [calls.SET_REPLY, calls.LOG, calls.FLASH_PROGRAM]
WRITING_CALLS = [calls.READ_ENTROPY, calls.READ_SENSOR, calls.READ_IMAGE, calls.FLASH_READ]


@pytest.mark.parametrize("number", READING_CALLS + WRITING_CALLS)
def test_a_system_call_takes_only_a_buffer_that_is_the_services_own(misfit, number):
    length = calls.ENTROPY_BYTES
    assert system_call(misfit, number, SERVICE_ARENA, length) != calls.REFUSED
    strays = [(address, length) for address in FORBIDDEN.values()]
    strays += [(SERVICE_STACK.end() - 8, length), (SERVICE_ARENA - 8, length), (-8, length)]
    strays += [(SERVICE_ARENA, size) for size in (16 * 2**20, -4, 2**63, 2**63 - 4)]
    for address, size in strays:
        assert system_call(misfit, number, address, size) == calls.REFUSED


@pytest.mark.parametrize("number", WRITING_CALLS)
def test_the_kernel_will_not_write_the_services_code_for_it(misfit, number):
    assert system_call(misfit, number, SERVICE_CODE, calls.ENTROPY_BYTES) == calls.REFUSED


def test_flash_calls_reach_only_the_store(misfit):
    size, sectors = BOARD.flash.region.size, BOARD.flash.sector_count
    for offset in (-4, -BOARD.flash.region.start, size, size - 4, 2**63 - 4):
        assert system_call(misfit, calls.FLASH_READ, SERVICE_ARENA, 8, offset) == calls.REFUSED
        assert system_call(misfit, calls.FLASH_PROGRAM, SERVICE_ARENA, 8, offset) == calls.REFUSED
    assert system_call(misfit, calls.FLASH_PROGRAM, SERVICE_ARENA, 8, 2) == calls.REFUSED
    for sector in (-1, sectors, 2**62):
        assert system_call(misfit, calls.FLASH_ERASE, 0, 0, sector) == calls.REFUSED
    assert system_call(misfit, calls.FLASH_ERASE, 0, 0, sectors - 1) == 0
    assert system_call(misfit, calls.FLASH_READ, SERVICE_ARENA, 4, size - 4) == 0
    assert misfit.order(Misfit.LOAD, SERVICE_ARENA)[0] == 0xFFFFFFFF


def test_calls_that_are_unknown_out_of_turn_or_too_long_are_refused(misfit):
    assert system_call(misfit, 99) == system_call(misfit, -1) == calls.REFUSED
    assert system_call(misfit, calls.TAKE_REQUEST, SERVICE_ARENA, 40) == calls.REFUSED
    assert system_call(misfit, calls.SET_REPLY, SERVICE_ARENA, 2 * 2**20) == calls.REFUSED
    assert system_call(misfit, calls.READ_IMAGE, SERVICE_ARENA, 4, 3) == calls.REFUSED


def test_a_restarted_service_does_not_draw_the_same_entropy_again(misfit):
    def draw():
        system_call(misfit, calls.READ_ENTROPY, SERVICE_ARENA, calls.ENTROPY_BYTES)
        return [misfit.order(Misfit.LOAD, SERVICE_ARENA + at)[0] for at in range(0, calls.ENTROPY_BYTES, 4)]

    first = draw()
    crash(misfit, Misfit.LOAD, 0)
    assert draw() != first


def test_the_test_programs_are_not_in_a_release_image():
    image = assemble.build_image("qemu")
    for program in (misfit_program(), probe_program()):
        assert program[64:192] not in image
