"""Our monitor on each processor that it knows, and on one that it does not."""

import os
import random
import select
import subprocess
from contextlib import closing, contextmanager

import pytest
from support.emulated.firmware import WORD, Misfit, Probe, booted, misfit_image, order

from baremetalisp import BLispError
from baremetalisp.host.backends import qemu
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.backends.qemu.machine import FIRST_FREE_DESCRIPTOR, QEMU, Emulator
from baremetalisp.host.backends.qemu.smc_client import RelayedConnection, pack_message
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.monitor import processor, psci
from baremetalisp.toolchain import firmware
from emulation.raspberry import newer_qemu

pytestmark = pytest.mark.platforms

SCRATCH = BOARD.window.start + 0x1000000
GIC_V3 = ["-machine", "gic-version=3"]
UNDEFINED_INSTRUCTION = 1 << 25
LONGEST_VECTOR = 256

NEEDED, UNAFFECTED, NOT_SUPPORTED, NOT_REQUIRED = 0, 1, WORD - 1, WORD - 2
# What ARCH_FEATURES says of workarounds 1, 2 and 3.
PROCESSORS = {
    "cortex-a35": (UNAFFECTED, NOT_REQUIRED, UNAFFECTED),
    "cortex-a53": (UNAFFECTED, NOT_REQUIRED, UNAFFECTED),
    "cortex-a55": (UNAFFECTED, NOT_REQUIRED, UNAFFECTED),
    "cortex-a57": (NEEDED, NOT_REQUIRED, NEEDED),
    "cortex-a72": (NEEDED, NOT_REQUIRED, NEEDED),
    "cortex-a76": (UNAFFECTED, NOT_SUPPORTED, NEEDED),
    "cortex-a710": (UNAFFECTED, NOT_SUPPORTED, NEEDED),
    "neoverse-n1": (UNAFFECTED, NOT_SUPPORTED, NEEDED),
    "max": (UNAFFECTED, NOT_REQUIRED, UNAFFECTED),
}


@contextmanager
def under_the_relay(machine, cpu):
    """The misfit service on the newer QEMU, which has every one of PROCESSORS."""
    with open(anonymous_file("flash"), "r+b") as flash:
        qemu.install_image(flash.fileno(), misfit_image())
        arguments = ["-machine", f"virt,secure=on,{machine}", "-cpu", cpu]
        arguments += ["-drive", f"if=pflash,unit=0,format=raw,file=/dev/fd/{FIRST_FREE_DESCRIPTOR}"]
        files, relay = {FIRST_FREE_DESCRIPTOR: flash.fileno()}, firmware.relay("qemu").read_bytes()
        with closing(
            RelayedConnection(Emulator(BOARD, arguments, files, relay, None, newer_qemu()))
        ) as session:
            yield session


@pytest.mark.parametrize("cpu", PROCESSORS)
def test_known_processor_serves_and_says_which_workarounds_it_has(cpu):
    with under_the_relay("gic-version=2", cpu) as session:
        call = session.emulator.smc
        assert call(psci.FEATURES, processor.SMCCC_VERSION)[0] == psci.SUCCESS
        assert call(processor.SMCCC_VERSION)[0] == 0x10001
        workarounds = (0x8000_8000, 0x8000_7FFF, 0x8000_3FFF)
        assert tuple(call(processor.ARCH_FEATURES, each)[0] for each in workarounds) == PROCESSORS[cpu]
        assert call(processor.ARCH_FEATURES, 0x8000_0002)[0] == NOT_SUPPORTED
        assert call(processor.ARCH_WORKAROUND_1, 1, 2, 3) == (0, 1, 2, 3)
        assert session.exchange(order(Misfit.ECHO, 7)) == order(7, 1)[:16]


@pytest.mark.parametrize("machine", ["gic-version=3", "gic-version=4,virtualization=on"])
def test_later_gic_ends_a_time_slice(machine):
    with under_the_relay(machine, "max") as session:
        session.emulator.write(session.request_address, order(Misfit.SPIN))
        assert session.send(session.invocation(optee.FUNCTION_REQUEST, 40)).result == optee.STILL_RUNNING


# Waits until core 0 is off, writes 1 at the address in x0, and sleeps.
#     mov x19, x0;  1: mov w0, #AFFINITY_INFO;  mov x1, #0;  mov x2, #0;  smc #0;  cbz x0, 1b
#     str x0, [x19];  2: wfi;  b 2b
OUTLIVE_CORE_0 = "aa0003f3 52800080 72b08000 d2800001 d2800002 d4000003 b4ffff60 f9000260 d503207f 17ffffff"


@pytest.mark.parametrize("gic", [2, 3])
def test_sensor_is_still_heard_when_the_first_core_is_off(gic):
    with booted(misfit_image(), arguments=["-smp", "2", "-machine", f"gic-version={gic}"]) as machine:
        emulator, mark = machine.emulator, SCRATCH + 0x100
        emulator.write(SCRATCH, b"".join(bytes.fromhex(word)[::-1] for word in OUTLIVE_CORE_0.split()))
        assert machine.smc(psci.CPU_ON | psci.WIDE, 1, SCRATCH, mark)[0] == psci.SUCCESS
        emulator.start_smc(psci.CPU_OFF)
        assert any(emulator.wait_for_relay(10) or emulator.read(mark, 1) == b"\1" for _ in range(6000))
        assert emulator.read(mark, 1) == b"\1", "the first core was not turned off"
        emulator.send_to_secure_uart(b"temp 1 2\n" * 100)  # It fails unless the kernel empties the UART.


def test_unknown_processor_stops_with_a_message(tmp_path):
    (tmp_path / "image").write_bytes(misfit_image())
    command = [QEMU, "-machine", "virt,secure=on", "-cpu", "a64fx", "-bios", tmp_path / "image"]
    command += ["-nodefaults", "-display", "none", "-serial", "null", "-serial", "stdio"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as machine:
        said = b""
        while not said.endswith(b"\n") and select.select([machine.stdout], [], [], 60)[0]:
            said += os.read(machine.stdout.fileno(), 200) or b"QEMU has ended\n"
        machine.kill()
    assert said.startswith(b"monitor: stopped: unknown processor, with MIDR_EL1 0x00000000461f0010")


@pytest.fixture(scope="module", params=["cortex-a53", "cortex-a76", "max"])
def each_processor(request):
    with booted(misfit_image(), arguments=["-cpu", request.param]) as machine:
        yield machine


def test_cycle_counter_stands_still_during_a_call(each_processor):
    """QEMU counts a cycle each nanosecond. The host may pause it outside the call, so the best try counts."""
    machine, shares = each_processor, []
    while len(shares) < 20 and min(shares, default=1) > 0.05:
        machine.emulator.write(machine.message_address, machine.post(order(Misfit.SPIN)))
        cycles, ticks, settings_are_kept, _ = machine.smc(Probe.COUNTED_CALL, machine.message_address)
        assert machine.answer().result == optee.STILL_RUNNING
        assert cycles > 0 and settings_are_kept
        shares.append(cycles / (ticks * 1e9 / BOARD.counter_hertz))
        machine.send(pack_message(smc.CANCEL, 0, machine.session, []))
    assert min(shares) <= 0.05


def test_normal_world_cannot_give_the_service_the_counters(each_processor):
    machine = each_processor
    machine.emulator.write(machine.message_address, machine.post(order(Misfit.CYCLES)))
    machine.smc(Probe.COUNTED_CALL, machine.message_address)
    assert machine.finish(machine.answer()).result == optee.ERROR_TARGET_DEAD


@pytest.fixture(scope="module")
def latest():
    with booted(misfit_image(), arguments=["-cpu", "max", *GIC_V3]) as machine:
        machine.order(Misfit.ECHO)
        yield machine


def test_trapped_instruction_is_undefined_rather_than_skipped(latest):
    assert latest.smc(Probe.GROUP_0)[0] == UNDEFINED_INSTRUCTION


@pytest.mark.parametrize("modes", [0, 1, 3], ids=["sve", "streaming", "streaming-with-matrix"])
def test_call_in_which_the_service_uses_simd_changes_no_vector_register(latest, modes):
    registers = random.Random(modes).randbytes(32 * LONGEST_VECTOR + 16 * LONGEST_VECTOR // 8)
    latest.order(Misfit.SIMD, 0)
    latest.emulator.write(SCRATCH, registers)
    latest.emulator.write(latest.message_address, latest.post(order(Misfit.SIMD, -1)))
    assert latest.smc(Probe.VECTOR_CALL, latest.message_address, modes)[0] == modes << 32 | LONGEST_VECTOR
    assert latest.emulator.read(SCRATCH + 0x4000, len(registers) + 2) == registers + b"\x7f\0"
    assert latest.reply(latest.finish(latest.answer()))[:8] == bytes(8)
    assert latest.order(Misfit.SIMD, 0)[0] == -1


def test_service_cannot_use_sve(latest):
    with pytest.raises(BLispError, match="crashed"):
        latest.order(Misfit.SVE)
