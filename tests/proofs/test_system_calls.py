"""The kernel's system calls, as compiled, for every number, buffer and argument that they can be given.

One proof shows which buffers the process allows. The other shows that the calls keep to those.
"""

from functools import cache
from pathlib import Path

import pytest
from support.proving.proofs import COPIERS, Counterexample, compiled_firmware, word
from z3 import ULE, ULT, And, BitVecVal, Implies, Or

from baremetalisp.secure.platforms.firmware import header
from baremetalisp.secure.platforms.firmware import system_calls as calls
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.kernel.mailbox import Stage
from baremetalisp.secure.platforms.firmware.layout import (
    SENSOR_BUFFER_BYTES,
    SERVICE_ARENA,
    SERVICE_CODE,
    SERVICE_DATA,
    SERVICE_STACK,
    Layout,
)
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

pytestmark = pytest.mark.proofs

ENTRIES = Path(__file__).with_name("system_call_entries.py")
MOST_ACCESSES = 10

NUMBER, ADDRESS, LENGTH, ARGUMENT = map(word, ["number", "address", "length", "argument"])
ACCESS, STAGE, REQUEST, LINES = map(word, ["access", "stage", "request", "lines"])
PROGRAM_BYTES, DATA_BYTES, ARENA_BYTES = 0x6_1230, 0x1_3000, 0xCF_5000  # As in ENTRIES.
# A buffer that the process allows lies in its address space, as the first proof shows.
IS_PLAUSIBLE = And(ULT(LENGTH, 2**24), ULT(ADDRESS - SERVICE_CODE, 2**28))
STATES = [
    ULE(ACCESS, 2),
    Or(ACCESS == 0, IS_PLAUSIBLE),
    ULT(STAGE, len(Stage)),
    ULE(REQUEST, MAX_MESSAGE_BYTES),
    ULE(LINES, SENSOR_BUFFER_BYTES),
]

IMAGE_BYTES = 0xC_0000
HEADER = {header.IMAGE_BYTES: IMAGE_BYTES, header.API_OFFSET: IMAGE_BYTES - 100, header.BOARD_NAME_BYTES: 4}
KERNEL = BOARD.secure_ram.start + Layout(BOARD).kernel_offset

STORE = (BOARD.flash.region.start, BOARD.flash.region.size)
UART = (BOARD.console.registers.start, BOARD.console.registers.size)
READS_BUFFER = (calls.SET_REPLY, calls.LOG, calls.FLASH_PROGRAM)
WRITES_BUFFER = (
    calls.TAKE_REQUEST,
    calls.READ_ENTROPY,
    calls.READ_SENSOR,
    calls.READ_IMAGE,
    calls.FLASH_READ,
)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    def build(bug=None):
        folder = tmp_path_factory.mktemp("proof")
        return compiled_firmware(folder, ENTRIES, ("may_use", "system_call"), bug, ("rt_panic", *COPIERS))

    return cache(build)


def is_one_of(*numbers):
    return Or([number == NUMBER for number in numbers])


def inside(address, length, start, size):
    """For a region that does not wrap. A solver finds this far easier than a comparison of two ends."""
    return And(ULE(length, size), ULE(address - start, size - length))


def prove_buffers(binary, writes):
    stack = (SERVICE_STACK.start, SERVICE_STACK.size)
    own = [(SERVICE_DATA.start, DATA_BYTES), stack, (SERVICE_ARENA, ARENA_BYTES)]
    own += [] if writes else [(SERVICE_CODE, PROGRAM_BYTES)]
    assert all(size < 2**24 and 0 <= start - SERVICE_CODE < 2**28 - size for start, size in own)
    is_own = Or([inside(ADDRESS, LENGTH, *region) for region in own])

    def claim(end):
        return And(end.has_returned, Or(end.register(0) == 0, is_own))

    binary.prove("py_may_use", [ADDRESS, LENGTH, int(writes)], claim)


def arguments_are_in_range():
    return And(
        Implies(is_one_of(*WRITES_BUFFER), Or(LENGTH == 0, ACCESS == 2)),
        Implies(is_one_of(*READS_BUFFER), Or(LENGTH == 0, ACCESS != 0)),
        Implies(is_one_of(calls.FLASH_READ, calls.FLASH_PROGRAM), inside(ARGUMENT, LENGTH, 0, STORE[1])),
        Implies(is_one_of(calls.FLASH_ERASE), ULT(ARGUMENT, BOARD.flash.sector_count)),
    )


def is_allowed(access, own_data):
    """It is to the call's buffer, or to the one other place that the call is about."""

    def within(start, size):
        return inside(access.address, access.size, start, size)

    flash_calls = [calls.FLASH_PROGRAM, calls.FLASH_ERASE, *[calls.FLASH_READ] * (not access.is_write)]
    own_calls = (calls.TAKE_REQUEST, calls.SET_REPLY, calls.READ_ENTROPY, calls.READ_SENSOR)
    return Or(
        access.size == 0,
        And(is_one_of(*(WRITES_BUFFER if access.is_write else READS_BUFFER)), within(ADDRESS, LENGTH)),
        And(is_one_of(*flash_calls), within(*STORE)),
        And(is_one_of(calls.LOG, calls.READ_SENSOR), within(*UART)),
        And(is_one_of(*own_calls), within(*own_data)),
        And(is_one_of(calls.READ_IMAGE), not access.is_write, within(BOARD.secure_ram.start, IMAGE_BYTES)),
    )


def prove(binary, only=None):
    """No call stops the kernel. One that touches memory or is not refused has its arguments in range."""
    own_data = (min(binary.image), max(binary.image) + 1 - min(binary.image))

    def claim(end):
        is_refused = And(end.has_returned, end.path.accesses == (), end.register(0) == calls.REFUSED)
        accesses = [is_allowed(access, own_data) for access in end.path.accesses]
        return And(end.stopped_at is None, Or(is_refused, arguments_are_in_range()), *accesses)

    memory = {KERNEL + offset: BitVecVal(value, 32) for offset, value in HEADER.items()}
    assumed = STATES if only is None else [*STATES, only == NUMBER]
    binary.prove(
        "py_system_call",
        [NUMBER, ADDRESS, LENGTH, ARGUMENT, ACCESS, STAGE, REQUEST, LINES],
        claim,
        assumed,
        memory,
        MOST_ACCESSES,
    )


@pytest.mark.parametrize("writes", [False, True], ids=["reading", "writing"])
def test_the_process_allows_only_buffers_in_its_own_memory(kernel, writes):
    prove_buffers(kernel(), writes)


def test_a_planted_bug_in_the_process_is_found(kernel):
    bug = ("kernel.process", "self.arena.contains(address, length)", "self.arena.contains(address, 0)")
    with pytest.raises(Counterexample):
        prove_buffers(kernel(bug), writes=True)


def test_system_calls_touch_only_the_services_own_memory_and_the_store(kernel):
    prove(kernel())


@pytest.mark.parametrize(
    ("number", "bug"),
    [
        (calls.FLASH_READ, ("kernel.handlers", "self.process.may_write(", "self.process.may_read(")),
        (calls.READ_IMAGE, ("kernel.handlers", "min(part.size, room)", "part.size")),
        (calls.FLASH_ERASE, ("drivers.flash", "sector >= self.sector_count", "sector > self.sector_count")),
    ],
)
def test_a_planted_bug_is_found(kernel, number, bug):
    with pytest.raises(Counterexample):
        prove(kernel(bug), number)
