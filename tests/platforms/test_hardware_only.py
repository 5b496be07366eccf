"""What real chips need and QEMU forgives: checked on the machine code, or on a model of the registers."""

import re
import struct
from dataclasses import replace
from itertools import chain, count, pairwise, repeat
from unittest.mock import Mock

import pytest

from baremetalisp.prim import cpu
from baremetalisp.secure.platforms.firmware import header, opteed
from baremetalisp.secure.platforms.firmware.drivers import broadcom_rng, timer
from baremetalisp.secure.platforms.firmware.kernel.kernel import Kernel
from baremetalisp.secure.platforms.firmware.monitor import controls, processor, psci
from baremetalisp.secure.platforms.firmware.monitor.core import ON_PENDING, Core
from baremetalisp.toolchain import firmware
from baremetalisp.toolchain.errata import without_erratum_843419
from emulation.workshop import run

pytestmark = pytest.mark.platforms

MEMORY = re.compile(r"ld|st|prfm")
ACCUMULATING = re.compile(r"(madd|msub|[su]m(add|sub)l)\tx")
PROGRAMS = {
    "monitor": lambda: firmware.monitor("raspi3"),
    "kernel": lambda: firmware.kernel("raspi3"),
    "service": firmware.service,
}


def disassembled(program, folder):
    """Each word of the code, as binutils reads it."""
    (folder / "code").write_bytes(program[: struct.unpack_from("<I", program, header.CODE_BYTES)[0]])
    listing = run("aarch64-linux-gnu-objdump", "-Dz", "-bbinary", "-maarch64", folder / "code").decode()
    return re.findall(r"^ *\w+:\t\w{8} \t(.*)$", listing, re.MULTILINE)


def sequences_of_843419(code):
    found = []
    for index in range(len(code) - 3):
        adrp = re.match(r"adrp\t(x\d+)", code[index])
        if adrp and index % 1024 >= 1022 and MEMORY.match(code[index + 1]):
            uses = re.compile(rf"(ldr|str|prfm).*\[{adrp[1]}(, #\d+)?\]$")
            found += [index for later in code[index + 2 : index + 4] if uses.match(later)]
    return found


@pytest.mark.parametrize("name", PROGRAMS)
def test_code_has_no_sequence_that_a_cortex_a53_can_get_wrong(name, tmp_path):
    code = disassembled(PROGRAMS[name]().read_bytes(), tmp_path)
    assert len(code) > 1000
    assert sequences_of_843419(code) == []
    assert [pair for pair in pairwise(code) if MEMORY.match(pair[0]) and ACCUMULATING.match(pair[1])] == []


@pytest.mark.parametrize("start", [0xFF8, 0xFFC])
@pytest.mark.parametrize("between", [[], [0x91000463]])  # add x3, x3, #1
def test_endangered_load_is_moved_to_a_veneer_that_comes_back(start, between, tmp_path):
    words = [0x90000001, 0xF9000082, *between, 0xF9400420]  # adrp x1; str x2, [x4]; ldr x0, [x1, #8]
    program = bytearray(0x2000)
    struct.pack_into("<I", program, header.CODE_BYTES, len(program))
    struct.pack_into(f"<{len(words)}I", program, start, *words)
    assert sequences_of_843419(disassembled(program, tmp_path)) == [start // 4]

    code, load = disassembled(without_erratum_843419(program), tmp_path), start + 4 * len(words) - 4
    veneer = int(code[load // 4].removeprefix("b\t"), 16) // 4
    assert code[veneer : veneer + 2] == ["ldr\tx0, [x1, #8]", f"b\t{load + 4:#x}"]


def test_kernel_flushes_its_memory_from_the_cache_just_before_it_turns_on_its_mmu(tmp_path):
    code = disassembled(PROGRAMS["kernel"]().read_bytes(), tmp_path)
    mmu_on = next(index for index, text in enumerate(code) if text.startswith("msr\tsctlr_el1"))
    routine = int([text for text in code[:mmu_on] if text.startswith("bl\t")][-1][3:], 16) // 4
    assert "dc\tcivac, x0" in code[routine : code.index("ret", routine)]


@pytest.fixture(autouse=True)
def registers(monkeypatch):
    monkeypatch.setattr(cpu, "MODEL", cpu.Model())
    return cpu.MODEL.registers


def test_waiting_core_has_interrupts_bound_for_el3(registers, monkeypatch):
    board = replace(firmware.load_board("raspi4"), gic=Mock())
    core, seen = Core(1, 0), []

    def execute(instruction):
        if instruction == "wfi":
            seen.append(registers["scr_el3"] & 0b110)
            core.power = ON_PENDING

    monkeypatch.setattr(controls, "execute", execute)
    registers["scr_el3"] = controls.SECURE_WORLD
    psci.Psci(board, [core]).sleep_until_turned_on(core)
    psci.Psci(board, [core]).answer(psci.CPU_SUSPEND, 0, 0, 0)
    assert (seen, registers["scr_el3"]) == ([0b110, 0b110], controls.SECURE_WORLD)


def test_resumed_core_claims_the_secure_timer_again():
    board = replace(firmware.load_board("pine64"), gic=Mock())
    Kernel(board).enter(opteed.ENTRY_CPU_RESUME, 0, 0, 0)
    board.gic.claim.assert_called_once_with(board.timer.interrupt)


@pytest.mark.parametrize(
    ("identity", "auxiliary_control", "defence"),
    [
        (0x410F_D034, 1 << 44, 0),  # The Cortex-A53 r0p4 of the Pi 3 and the A64.
        (0x410F_D032, 1 << 24, 0),
        (0x410F_D083, 1 << 32 | 1 << 55, -1),  # The Cortex-A72 r0p3 of the Pi 4.
        (0x414F_D0B1, None, 32),  # A Cortex-A76 has no such register.
    ],
    ids=lambda value: hex(value or 0),
)
def test_processor_gets_its_own_workarounds(registers, identity, auxiliary_control, defence):
    registers["midr_el1"] = identity
    processor.prepare()
    assert (registers.get("s3_1_c15_c2_0"), registers["tpidr_el3"]) == (auxiliary_control, defence)


def test_counter_is_read_again_while_its_low_bits_roll_over(monkeypatch):
    readings = iter([0x7FFF_FFFF, 0x0000_1000, 0x1201])
    monkeypatch.setattr(timer, "read_register", lambda name: next(readings))
    assert timer.now() == 0x1201


def seed_from_an_rng200(monkeypatch, words, health=0):
    generator, seed, clock = firmware.load_board("raspi4").entropy, bytearray(32), count()
    chip = {0x00: repeat(0), 0x18: repeat(health), 0x20: words, 0x24: chain([0, 0], repeat(1))}
    monkeypatch.setattr(broadcom_rng, "load32", lambda address: next(chip[address - 0xFE10_4000]))
    monkeypatch.setattr(broadcom_rng, "store32", lambda address, value: None)
    monkeypatch.setattr(broadcom_rng, "now", lambda: next(clock))
    cpu.MODEL.registers.update(s3_1_c15_c2_1=1 << 6, cntfrq_el0=100)
    return bytes(seed) if generator.take_seed(seed) else None


def test_pi_4_takes_a_seed_from_its_generator_unless_that_is_stuck_or_has_failed(monkeypatch):
    assert seed_from_an_rng200(monkeypatch, count(1 << 24, 1 << 24)) == bytes(
        n ^ n + 32 for n in range(1, 33)
    )
    assert seed_from_an_rng200(monkeypatch, repeat(7)) is None
    assert seed_from_an_rng200(monkeypatch, count(), health=1 << 31) is None
