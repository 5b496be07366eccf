"""The boards that QEMU can play, each booted from the image that `blisp build` makes."""

import hashlib
import os
from functools import partial

import pytest
from support.emulated.firmware import assert_powers_off
from support.errors import refused
from support.language.conformance import BAD_APIS, SUITES, answer, assert_matches_reference

from baremetalisp import OwnerKey
from baremetalisp.cli.main import run
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.wire import decode_reply
from baremetalisp.owner import verify_token
from baremetalisp.secure.platforms.firmware.monitor import psci
from baremetalisp.secure.wire import replies
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES, Provision, StartThrowAway
from baremetalisp.toolchain import assemble
from emulation import boards
from emulation.__main__ import emulate
from emulation.raspberry import PIS
from emulation.userland import PROJECT

pytestmark = pytest.mark.platforms

WITHOUT_STORAGE = ["raspi3", "raspi4", "riscv"]  # No client here offers to keep a Pi's store.
TOTAL = '(fold-readings "temp" (lambda (_ value sum) (+ value sum)) 0)'


@pytest.fixture(scope="module")
def running():
    """Boots each board once."""
    devices = {}

    def with_api(board, api=None):
        if board not in devices:
            devices[board] = boards.start(boards.BOOT[board], Setup(boards.new_flash(board)))
        devices[board]._link.ask(StartThrowAway((api and api.encode()) or None), replies.Done)
        return devices[board]

    yield with_api
    for device in devices.values():
        device.close()


def provision(device, owner):
    device._link.ask(Provision(owner.public.signing, owner.public.sealing, False, [], None), replies.Info)


@pytest.mark.parametrize("suite", SUITES)
@pytest.mark.parametrize("board", boards.BOOT)
def test_board_passes_the_conformance_cases_with_the_references_fuel(running, board, suite):
    api = SUITES[suite]["api"]
    device = running(board, api or "\n")
    for case in SUITES[suite]["cases"]:
        outcome = device.run(case["source"])
        assert answer(outcome) == case.get("value", case.get("error")), case["source"]
        assert_matches_reference(outcome, case["source"], api)


@pytest.mark.parametrize("board", boards.BOOT)
def test_board_refuses_each_bad_api(running, board):
    for case in BAD_APIS:
        with refused(case["error"], ""):
            running(board, case["api"])


@pytest.mark.parametrize("board", boards.BOOT)
def test_board_names_itself_and_its_image_and_knows_that_it_is_emulated(running, board):
    info = running(board).info()
    assert info["emulator"] == "yes"
    assert (info["backend"], info["image"]) == (
        board,
        hashlib.sha256(assemble.build_image(board)).hexdigest(),
    )


@pytest.mark.parametrize("board", boards.BOOT)
def test_board_that_runs_out_of_memory_says_so_and_goes_on(running, board):
    device = running(board)
    assert answer(device.run("(range 0 100000000)", fuel=10**12)) == "memory"
    assert device.eval("(+ 1 2)").value == 3


@pytest.mark.parametrize("board", boards.BOOT)
def test_emulate_command_evaluates_with_the_images_api_and_shows_the_console(board, capfd):
    arguments = ["eval", board, "--api", str(PROJECT / "examples/paper/listing-4.lisp"), "(callback-test 41)"]
    assert run(arguments, emulate) == 0
    printed = capfd.readouterr()
    assert printed.out == "41\n"
    assert "call-rust 41 0 0\n" in printed.err


@pytest.mark.parametrize("board", WITHOUT_STORAGE)
def test_board_without_storage_makes_no_key_and_keeps_no_reading(running, board):
    device = running(board)
    for attempt in (
        lambda: provision(device, OwnerKey.generate()),
        lambda: device.append("temp", [(1, 2)]),
        lambda: device.attest(bytes(16)),
    ):
        with refused("storage", "no storage"):
            attempt()
    assert answer(device.run('(reading-count "temp")')) == "native"
    assert device.info()["device"] is None


def test_qemu_tfa_keeps_its_keys_and_readings_through_a_restart():
    owner, flash = OwnerKey.generate(), boards.new_flash("qemu-tfa")
    with boards.start(boards.boot_qemu_tfa, Setup(os.dup(flash))) as device:
        provision(device, owner)
        device.append("temp", [(1, 20), (2, 22)])
        key = device.public_key
    with boards.start(boards.boot_qemu_tfa, Setup(flash)) as device:
        assert device.eval(TOTAL, key=owner).value == 42
        assert verify_token(device.attest(bytes(16)), key, bytes(16)).backend == "qemu-tfa"


def test_qemu_tfa_without_entropy_makes_no_key():
    boot = partial(boards.boot_qemu_tfa, arguments=["-machine", "dtb-randomness=off"])
    with boards.start(boot, Setup(boards.new_flash("qemu-tfa"))) as device:
        with refused("storage", "no source of entropy"):
            provision(device, OwnerKey.generate())
        assert device.eval("(+ 1 2)").value == 3


@pytest.mark.parametrize("name", PIS)
def test_pi_starts_another_core_and_halts_through_psci(name):
    flash = boards.new_flash(name)
    connection = boards.boot_pi(name, Setup(flash), cores=4)
    emulator = connection.emulator
    try:
        # The second core turns itself off again: mov w0, #2; movk w0, #0x8400, lsl #16; smc #0.
        # First it leaves a mark: str x0, [x0].
        entry, mark = emulator.board.device_tree, emulator.board.device_tree + 64
        emulator.write(entry, bytes.fromhex("000000f9 40008052 0080b072 030000d4"))
        assert emulator.smc(psci.CPU_ON | psci.WIDE, 1, entry, mark)[0] == psci.SUCCESS
        assert any(emulator.smc(psci.AFFINITY_INFO, 1, 0)[0] == 1 for _ in range(100_000))
        assert emulator.read(mark, 8) == mark.to_bytes(8, "little")
        assert_powers_off(emulator)
    finally:
        connection.close()
        os.close(flash)


def test_riscv_runs_under_opensbi_and_outlives_a_request_that_is_too_long(running):
    device = running("riscv")
    connection = device._link.connection
    assert b"OpenSBI" in connection.banner
    assert isinstance(decode_reply(connection.exchange(bytes(MAX_MESSAGE_BYTES + 1))), replies.Failed)
    assert device.eval("(+ 1 2)").value == 3
