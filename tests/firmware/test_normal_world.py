"""What the normal world cannot do."""

import pytest
from support.emulated.firmware import WORD, Misfit, Probe, booted, order

from baremetalisp.host.backends.qemu.smc_client import Parameter, pack_message
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import Layout
from baremetalisp.secure.wire import messages

pytestmark = pytest.mark.isolation

LAYOUT = Layout(BOARD)
WINDOW = BOARD.window
READ_ABORT, WRITE_ABORT = 0x96000010, 0x96000050

SECURE_PLACES = {
    "monitor code": BOARD.secure_ram.start,
    "monitor data": LAYOUT.monitor_data.start,
    "kernel data": LAYOUT.kernel_data.start,
    "page tables": LAYOUT.kernel_tables.start,
    "service heap": LAYOUT.service_end - 4,
    "image in flash": 0,
    "store in flash": BOARD.flash.region.start,
    "secure UART": BOARD.console.registers.start,
    "power pins": BOARD.power.registers.start,
}

BAD_RANGES = {
    "secure RAM": (LAYOUT.kernel_data.start, 40),
    "secure flash": (BOARD.flash.region.start, 40),
    "secure UART": (BOARD.console.registers.start, 40),
    "other normal RAM": (BOARD.normal_ram.start + 0x1000, 40),
    "across the start": (WINDOW.start - 8, 40),
    "across the end": (WINDOW.end() - 24, 40),
    "at the end": (WINDOW.end(), 40),
    "window plus 4 GiB": (WINDOW.start + 2**32 + 0x4000, 40),
    "window with the top bit": (WINDOW.start + 2**63 + 0x4000, 40),
    "top of the address space": (WORD - 8, 40),
}
BAD_LENGTHS = {
    "longer than the window": (WINDOW.start, WINDOW.size + 1),
    "wrapping to the start": (WINDOW.start + 0x4000, WORD - 0x4000),
    "wrapping to secure RAM": (WINDOW.start, WORD - WINDOW.start + BOARD.secure_ram.start),
    "largest signed length": (WINDOW.start + 0x4000, 2**63 - 1),
    "smallest signed length": (WINDOW.start + 0x4000, 2**63),
}


def cases(table):
    return pytest.mark.parametrize("case", table.values(), ids=table.keys())


def test_the_probe_can_read_and_write_normal_ram(machine):
    address = BOARD.normal_ram.start + 0x100000
    assert machine.smc(Probe.STORE, address, 0xC0FFEE)[0] == 0
    assert machine.smc(Probe.LOAD, address)[:2] == (0, 0xC0FFEE)


@cases(SECURE_PLACES)
def test_reading_a_secure_place_aborts(machine, case):
    assert machine.smc(Probe.LOAD, case)[0] == READ_ABORT


@cases(SECURE_PLACES)
def test_writing_a_secure_place_aborts(machine, case):
    assert machine.smc(Probe.STORE, case, 0x41414141)[0] == WRITE_ABORT
    assert machine.evaluate("(+ 1 2)") == "3"


def test_the_secure_interrupts_cannot_be_seen_or_turned_off(misfit):
    clear_enable = BOARD.gic.distributor + 0x180
    secure = 1 << BOARD.timer.interrupt
    misfit.smc(Probe.STORE, clear_enable, secure)
    assert misfit.smc(Probe.LOAD, clear_enable)[1] & secure == 0
    assert misfit.send(misfit.post(order(Misfit.SPIN))).result == optee.STILL_RUNNING
    misfit.send(pack_message(smc.CANCEL, 0, misfit.session, []))


def surroundings(misfit):
    """The normal RAM that the refused calls name, other than the registers and the message."""
    places = [BOARD.normal_ram.start, WINDOW.start - 0x8000, misfit.request_address, misfit.reply_address]
    return [misfit.emulator.read(place, 0x8000) for place in [*places, WINDOW.end() - 0x8000]]


@pytest.mark.parametrize(
    "function",
    [
        0x32000000,
        0x32000012,
        0xB2000002,
        0x72000004,
        0xBE000000,
        0xBE000005,
        0x82000000,
        0xC4000008,
        0x84000005,
    ],
    ids=hex,
)
def test_an_unknown_call_gets_an_error_and_touches_nothing(misfit, function):
    served = misfit.order(Misfit.ECHO)[1]
    message = misfit.post(order(Misfit.ECHO))
    misfit.emulator.write(misfit.message_address, message)
    assert misfit.smc(function, 0, misfit.message_address)[0] & 0xFFFFFFFF == smc.SMC_UNKNOWN_FUNCTION
    assert misfit.emulator.read(misfit.message_address, len(message)) == message
    assert misfit.order(Misfit.ECHO)[1] == served + 1


@cases({**BAD_RANGES, "unaligned": (WINDOW.start + 0x4004, 40)})
def test_a_message_at_a_bad_address_is_refused(misfit, case):
    before = surroundings(misfit)
    assert misfit.smc(smc.CALL_WITH_ARG, *divmod(case[0], 2**32))[0] == smc.SMC_BAD_ADDRESS
    assert surroundings(misfit) == before


@pytest.mark.parametrize("count", [2, 7, 2**27, 2**32 - 1])
def test_a_message_whose_parameters_leave_the_window_is_refused(misfit, count):
    address = WINDOW.end() - 64
    message = misfit.post(order(Misfit.ECHO))[:28] + count.to_bytes(4, "little")
    misfit.emulator.write(address, message)
    assert misfit.smc(smc.CALL_WITH_ARG, 0, address)[0] == smc.SMC_BAD_ADDRESS
    assert misfit.emulator.read(address, 32) == message


@pytest.mark.parametrize("direction", ["request", "reply"])
@cases(BAD_RANGES | BAD_LENGTHS)
def test_a_buffer_outside_the_window_never_reaches_the_service(misfit, direction, case):
    served = misfit.order(Misfit.ECHO)[1]
    request = case if direction == "request" else (misfit.request_address, 40)
    reply = case if direction == "reply" else (misfit.reply_address, 16)
    parameters = [
        Parameter(smc.ATTRIBUTE_MEMORY_IN, *request),
        Parameter(smc.ATTRIBUTE_MEMORY_OUT, *reply),
    ]
    before = surroundings(misfit)
    answer = misfit.send(pack_message(smc.INVOKE, optee.FUNCTION_REQUEST, misfit.session, parameters))
    assert answer.result == optee.ERROR_BAD_PARAMETERS
    assert surroundings(misfit) == before
    assert misfit.order(Misfit.ECHO)[1] == served + 1


def test_a_reply_may_end_on_the_last_byte_of_the_window(misfit):
    usual, misfit.reply_address = misfit.reply_address, WINDOW.end() - 16
    try:
        answer = misfit.finish(misfit.send(misfit.post(order(Misfit.ECHO, 77), room=16)), room=16)
        assert misfit.reply(answer)[0] == 77
    finally:
        misfit.reply_address = usual


def test_a_hundred_thousand_random_calls_leave_the_device_answering():
    with booted() as machine:
        _, before = machine.provision()
        counts = [
            machine.smc(Probe.RANDOM_CALLS, 0x9E3779B97F4A7C15 + seed, 10_000)[:3] for seed in range(10)
        ]
        replied, declined, refused = map(sum, zip(*counts, strict=True))
        assert min(replied, declined, refused) > 1000

        for session in range(1, 65):
            machine.send(pack_message(smc.CLOSE_SESSION, 0, session, []))
        machine.session = machine.open_session()
        assert machine.evaluate("(fold + 0 '(1 2 3))") == "6"
        assert machine.ask(messages.GetInfo()) == before
        assert "kernel" not in machine.console()
