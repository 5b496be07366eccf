"""Nothing secret is left where the normal world can see it, and a crash reveals nothing."""

import os
import struct
import subprocess

import pytest
from support.emulated.debugger import PC
from support.emulated.firmware import WORD, Misfit, Probe, booted, evaluation, order

from baremetalisp.host.backends.qemu import MACHINE_ARGUMENTS
from baremetalisp.host.backends.qemu.machine import QEMU
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import DevicePublicKey, open_result, sign_job
from baremetalisp.prim.crypto import ed25519_public
from baremetalisp.secure.platforms.firmware import optee, smc, system_calls
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import Layout
from baremetalisp.secure.service.store.encoding import Reader
from baremetalisp.secure.service.store.flash.header import PREFIX_BYTES, decode_header
from baremetalisp.secure.wire import messages
from baremetalisp.toolchain import assemble

pytestmark = pytest.mark.isolation

READINGS = [7_340_112_985_671_223_501 + 977 * index for index in range(2000)]
LARGEST = '(fold-readings "pressure" (lambda (time value most) (max value most)) 0)'
SNAPSHOTS = BOARD.window.start + 0x1000000
SNAPSHOT_BYTES = 27 * 8 + 32 * 16 + 28 * 8
LOWER_LEVEL_VECTOR = 0x400
REPEATABLE_SEED = ("-seed", "2021")


def sensor_lines():
    return "".join(f"pressure {time} {value}\n" for time, value in enumerate(READINGS)).encode()


def seed_that_qemu_gives(folder):
    """Read from the RAM of a machine that has not begun to run."""
    tree = folder / "tree.dtb"
    command = [QEMU, *MACHINE_ARGUMENTS, *REPEATABLE_SEED, "-nodefaults", "-display", "none"]
    script = f'pmemsave {BOARD.normal_ram.start} 65536 "{tree}"\nquit\n'
    subprocess.run(
        [*command, "-bios", __file__, "-S", "-monitor", "stdio"], input=script, text=True, check=True
    )
    data = tree.read_bytes()
    node = data.index(b"secure-chosen\0")
    start = data.index(struct.pack(">II", 3, 32), node) + 12
    return data[start : start + 32]


def watched(machine, message):
    """Run a request to its end. Returns the reply and, for each SMC, the registers before and after."""
    registers = []
    while True:
        machine.emulator.write(machine.message_address, message)
        results = machine.smc(Probe.WATCHED_CALL, 0, machine.message_address, smc.CALL_WITH_ARG)
        before, after = (machine.emulator.read(SNAPSHOTS + offset, SNAPSHOT_BYTES) for offset in (0, 0x1000))
        registers.append((results, before, after))
        if machine.answer().result != optee.STILL_RUNNING:
            return decode_reply(machine.reply(machine.answer())), registers
        message = machine.invocation(optee.FUNCTION_CONTINUE, 0)


@pytest.fixture(scope="module")
def aftermath(tmp_path_factory):
    """Both memories and the registers, once a device has made keys, heard a sensor and answered a job."""
    with booted(arguments=REPEATABLE_SEED) as machine:
        owner, info = machine.provision(sensors=["pressure"])
        machine.feed_sensor(sensor_lines())
        machine.ask(messages.Attest(bytes(16)))
        device = DevicePublicKey(info.device_key)
        job = sign_job(LARGEST, owner, device=device)
        reply, registers = watched(machine, machine.post(encode_request(messages.Submit(job))))
        assert open_result(reply.result, owner, device).answers[0].text == str(max(READINGS))

        stored = os.pread(machine.flash, 4096, BOARD.flash.region.start)
        length = int.from_bytes(stored[PREFIX_BYTES - 2 : PREFIX_BYTES], "little")
        header = decode_header(Reader(stored[PREFIX_BYTES : PREFIX_BYTES + length]))
        assert ed25519_public(header.signing_seed) == info.device_key
        normal_ram = written_parts(machine.emulator.ram_file)
        machine.debugger.stop()
        secure_ram = machine.debugger.reset_and_dump(BOARD.secure_ram)
    secrets = {
        "signing key": header.signing_seed,
        "storage key": header.storage_key,
        "entropy seed": seed_that_qemu_gives(tmp_path_factory.mktemp("tree")),
    }
    return {"normal": normal_ram, "secure": secure_ram, "registers": registers, "job": job, **secrets}


def written_parts(file):
    """All of a sparse file but its holes, which are zeros."""
    parts, end, size = [], 0, os.fstat(file).st_size
    os.pwrite(file, os.pread(file, 1, size - 1), size - 1)  # So that there is data after every hole.
    while end < size:
        start = os.lseek(file, end, os.SEEK_DATA)
        end = os.lseek(file, start, os.SEEK_HOLE)
        parts.append(os.pread(file, end - start, start))
    return bytes(8).join(parts)


@pytest.mark.parametrize("name", ["signing key", "storage key", "entropy seed"])
def test_no_part_of_a_key_is_in_normal_ram(aftermath, name):
    secret = aftermath[name]
    assert secret in aftermath["secure"]
    assert aftermath["job"] in aftermath["normal"]
    for start in range(len(secret) - 7):
        assert secret[start : start + 8] not in aftermath["normal"]


def test_a_sensors_readings_are_nowhere_in_normal_ram(aftermath):
    assert str(max(READINGS)).encode() in aftermath["secure"]
    # All the readings share their leading digits, and their upper bytes.
    for value in (READINGS[0], READINGS[-1]):
        for form in (
            str(value)[:12].encode(),
            (value >> 24).to_bytes(5, "little"),
            (value >> 24).to_bytes(5),
        ):
            assert form not in aftermath["normal"]


def test_a_call_changes_no_register_but_its_four_results(aftermath):
    for results, before, after in aftermath["registers"]:
        assert results == (0, 0, 0, 0)
        assert after == before
        assert before.startswith(b"\x40" * 16)


def test_the_service_neither_sees_nor_changes_the_normal_worlds_simd_registers(misfit):
    for word, seen in ((0, None), (-1, 0), (0, WORD - 1)):
        misfit.emulator.write(misfit.message_address, misfit.post(order(Misfit.SIMD, word)))
        misfit.smc(Probe.WATCHED_CALL, 0, misfit.message_address, smc.CALL_WITH_ARG)
        before, after = (misfit.emulator.read(SNAPSHOTS + offset, SNAPSHOT_BYTES) for offset in (0, 0x1000))
        assert after == before
        found = int.from_bytes(misfit.reply(misfit.finish(misfit.answer()))[:8], "little")
        assert seen is None or found == seen


def test_a_service_that_crashes_after_reading_a_secret_still_sends_a_sealed_reply_of_the_same_size():
    with booted() as machine:
        owner, info = machine.provision(sensors=["pressure"], allow_unsigned=True)
        device = DevicePublicKey(info.device_key)
        machine.feed_sensor(b"pressure 1 42\n")
        usual = machine.ask(evaluation(LARGEST)).result

        machine.debugger.stop()
        machine.start(machine.post(encode_request(evaluation(LARGEST))))
        crashed = decode_reply(machine.reply(crash_after_its_first_reply_is_set(machine))).result

        assert "restarting the service" in machine.console()
        assert len(crashed) == len(usual)
        assert open_result(crashed, owner, device).error.kind == "device"
        assert open_result(machine.ask(evaluation(LARGEST)).result, owner, device).answers[0].text == "42"


def crash_after_its_first_reply_is_set(machine):
    debugger = machine.debugger
    vector = kernel_vectors() + LOWER_LEVEL_VECTOR
    while True:
        debugger.run_to(vector, meanwhile=machine.keep_going)
        if debugger.register(8) == system_calls.SET_REPLY:
            break
        while debugger.register(PC) == vector:
            debugger.step()
    debugger.run_to(debugger.register("ELR_EL1"), meanwhile=machine.keep_going)
    debugger.jump_to(0)
    debugger.resume()
    machine.emulator.finish_smc()
    return machine.finish(machine.answer())


def kernel_vectors():
    """The table is aligned, and its entry for a lower level starts with `stp x0, x1, [sp, #-16]!`."""
    image, kernel = assemble.build_image("qemu"), Layout(BOARD).kernel_offset
    entries = range(kernel + LOWER_LEVEL_VECTOR, len(image), 2048)
    offset = next(entry for entry in entries if image[entry : entry + 4] == struct.pack("<I", 0xA9BF07E0))
    return BOARD.secure_ram.start + offset - LOWER_LEVEL_VECTOR


def test_without_entropy_the_device_computes_but_refuses_to_make_keys():
    with booted(arguments=["-machine", "dtb-randomness=off"]) as machine:
        assert machine.evaluate("(+ 1 2)") == "3"
        _, refusal = machine.provision()
        assert "entropy" in refusal.diagnostic.message
        assert os.pread(machine.flash, 4096, BOARD.flash.region.start).strip(b"\0\xff") == b""
