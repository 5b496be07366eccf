"""The shared-window check and the page descriptors, as compiled, for all 64-bit inputs."""

from functools import cache, partial
from pathlib import Path

import pytest
from support.proving.proofs import Counterexample, compiled_firmware, end_of, inside, word
from support.proving.symbolic import bit
from z3 import ULE, ULT, And, BitVecVal, Extract, If, Not, Or, ZeroExt

from baremetalisp.secure.platforms.firmware.descriptors import Owner, Use
from baremetalisp.toolchain.firmware import FIRMWARE, load_board

pytestmark = pytest.mark.proofs

ENTRIES = Path(__file__).with_name("firmware_entries.py")

ADDRESS, LENGTH, OFFSET, WIDTH, OWNER, USE = map(
    word, ["address", "length", "offset", "width", "owner", "use"]
)

# Secure RAM and the service's part of it may be any whole pages below 4 GiB.
RAM, RAM_SIZE, SERVICE, SERVICE_SIZE = (
    ZeroExt(44, word(name, 20)) << 12 for name in ("ram", "ram_size", "service", "service_size")
)

BOARD_FILES = sorted(set(FIRMWARE.glob("boards/[a-z]*.py")) - {FIRMWARE / "boards" / "board.py"})
WINDOWS = {load_board(path.stem).window for path in BOARD_FILES}


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    exports = ("admits", "access", "describe")
    return cache(lambda bug=None: compiled_firmware(tmp_path_factory.mktemp("proof"), ENTRIES, exports, bug))


def prove_windows(binary, function, arguments, holds):
    for window in WINDOWS:
        bounds = (BitVecVal(window.start, 64), BitVecVal(window.size, 64))
        binary.prove(function, [*bounds, *arguments], partial(holds, bounds))


def prove_admission(binary):
    """Exactly the ranges inside the window are admitted, and no range stops the kernel."""

    def holds(window, end):
        expected = If(inside(ADDRESS, LENGTH, *window), BitVecVal(1, 64), 0)
        return And(end.stopped_at is None, end.register(0) == expected)

    prove_windows(binary, "py_admits", [ADDRESS, LENGTH], holds)


def prove_access(binary):
    """Each address that is handed to a raw access is inside the named range, which is inside the window."""

    def holds(window, end):
        # As a distance from the start of the named range, which a solver finds far easier than as a sum.
        in_named_range = And(ULE(WIDTH, LENGTH), ULE(end.register(0) - ADDRESS, LENGTH - WIDTH))
        return Or(end.stopped_at is not None, And(in_named_range, inside(ADDRESS, LENGTH, *window)))

    prove_windows(binary, "py_access", [ADDRESS, LENGTH, OFFSET, WIDTH], holds)


class Page:
    """A descriptor, read as the Arm architecture reads it at EL3 or at EL1."""

    def __init__(self, bits):
        at_el3 = Owner.MONITOR.value == OWNER
        self.valid = bit(bits, 0)
        self.range = (bits & 0xFFFF_FFFF_F000, If(bit(bits, 1), BitVecVal(2**12, 64), 2**21))
        self.device = Extract(4, 2, bits) == 0
        self.non_secure = bit(bits, 5)
        self.writable = Not(bit(bits, 7))
        self.executable = Or(Not(bit(bits, 54)), And(Not(at_el3), Not(bit(bits, 53))))
        self.reaches_el0 = And(Not(at_el3), Or(bit(bits, 6), Not(bit(bits, 54))))
        self.in_secure_ram = inside(*self.range, RAM, RAM_SIZE)
        self.touches_secure_ram = And(
            ULT(self.range[0], RAM + RAM_SIZE), ULT(ZeroExt(1, RAM), end_of(*self.range))
        )


def prove_pages(binary, holds):
    """The code never stops the kernel, and each valid descriptor that it makes has the property."""

    def claim(end):
        page = Page(end.register(0))
        return And(end.stopped_at is None, Or(Not(page.valid), holds(page)))

    arguments = [RAM, RAM_SIZE, SERVICE, SERVICE_SIZE, ADDRESS, LENGTH, OWNER, USE]
    assumed = [ULT(OWNER, len(Owner)), ULT(USE, len(Use))]
    binary.prove("py_describe", arguments, claim, assumed)


def prove_never_writable_and_executable(binary):
    prove_pages(binary, lambda page: Or(Not(page.executable), And(Not(page.writable), page.in_secure_ram)))


def prove_el0_gets_only_its_own_pages(binary):
    def holds(page):
        own = And(inside(*page.range, SERVICE, SERVICE_SIZE), page.in_secure_ram, Not(page.device))
        return Or(Not(page.reaches_el0), And(Owner.SERVICE.value == OWNER, own))

    prove_pages(binary, holds)


def prove_normal_memory_is_non_secure(binary):
    def holds(page):
        normal = And(Not(page.touches_secure_ram), Or(page.device, page.non_secure))
        return If(page.in_secure_ram, Not(page.non_secure), normal)

    prove_pages(binary, holds)


BUGS = [
    (prove_admission, ("region", " and length >= 0", "")),
    (
        prove_admission,
        ("region", "address - self.start <= self.size - length", "address + length <= self.end()"),
    ),
    (prove_access, ("kernel.window", "Region(0, named.length)", "Region(0, named.length + 1)")),
    (prove_never_writable_and_executable, ("descriptors", "if use == Use.CODE or use ==", "if use ==")),
    (
        prove_el0_gets_only_its_own_pages,
        ("descriptors", "service.contains(address, size)", "service.contains(address, 0)"),
    ),
    (prove_normal_memory_is_non_secure, ("descriptors", "| CACHED | NON_SECURE", "| CACHED")),
]


@pytest.mark.parametrize("prove", dict(BUGS))
def test_the_compiled_code_has_the_property(firmware, prove):
    prove(firmware())


@pytest.mark.parametrize(("prove", "bug"), BUGS)
def test_a_planted_bug_is_found(firmware, prove, bug):
    with pytest.raises(Counterexample):
        prove(firmware(bug))
