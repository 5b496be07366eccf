"""The SMC interface: what Linux's driver expects, sessions, and calls that take long."""

import pytest
from support.emulated.firmware import (
    WORD,
    Misfit,
    Probe,
    assert_powers_off,
    booted,
    evaluation,
    misfit_image,
    order,
)

from baremetalisp.host.backends.qemu.smc_client import SERVICE_PARAMETERS, Parameter, pack_message
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.relay import doorbell
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.kernel.sessions import MAX_SESSIONS
from baremetalisp.secure.platforms.firmware.monitor import psci
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES, GetInfo

pytestmark = pytest.mark.isolation

TRIES = 100
COUNT_DOWN = "(defun down (n) (Pure (-> (Int) Int)) (if (= n 0) 1111 (down (- n 1)))) (down 10000000)"


def suspend(machine, message):
    """Interrupt a long call. The end of a time slice may come first, so this can take several tries."""
    for _ in range(TRIES):
        machine.start(message)
        machine.emulator.ring(doorbell.INTERRUPT)
        if machine.emulator.finish_smc()[0] == smc.SMC_INTERRUPTED:
            return
        assert machine.answer().result == optee.STILL_RUNNING
        message = machine.invocation(optee.FUNCTION_CONTINUE, 0)
    pytest.fail("no interrupt suspended the call")


def resume(machine):
    statuses = (machine.smc(smc.RETURN_FROM_RPC)[0] for _ in range(TRIES))
    assert next((status for status in statuses if status != smc.SMC_INTERRUPTED), None) == smc.SMC_OK
    return machine.answer()


def call_from_another_thread(machine, message):
    address = machine.message_address + 0x800
    machine.emulator.write(address, message)
    return machine.smc(smc.CALL_WITH_ARG, 0, address)[0]


@pytest.mark.parametrize(
    ("function", "results"),
    [
        (0xBF00FF01, (0x384FB3E0, 0xE7F811E3, 0xAF630002, 0xA5D5C51B)),
        (0xBF00FF03, (2, 0, 0, 0)),
        (0xB2000009, (0, 1, 0, 0)),
        (0xB2000007, (0, BOARD.window.start, BOARD.window.size, 1)),
        (0xB200000A, (7, 0, 0, 0)),
        (0xB200000B, (0, 0, 0, 0)),
    ],
)
def test_the_calls_that_linux_probes_with_get_its_answers(misfit, function, results):
    assert misfit.smc(function) == results


def test_a_session_to_another_uuid_is_not_found(misfit):
    stranger = [Parameter(smc.ATTRIBUTE_META_VALUE, 1, 2), Parameter(smc.ATTRIBUTE_META_VALUE)]
    assert misfit.send(pack_message(smc.OPEN_SESSION, 0, 0, stranger)).result == optee.ERROR_ITEM_NOT_FOUND


def test_sessions_run_out_and_come_back_when_closed(misfit):
    opened = [misfit.open_session() for _ in range(MAX_SESSIONS - 1)]
    one_more = misfit.send(pack_message(smc.OPEN_SESSION, 0, 0, SERVICE_PARAMETERS))
    assert one_more.result == optee.ERROR_OUT_OF_MEMORY
    assert len({misfit.session, *opened}) == MAX_SESSIONS
    for expected in (optee.SUCCESS, optee.ERROR_BAD_PARAMETERS):
        assert {misfit.send(pack_message(smc.CLOSE_SESSION, 0, each, [])).result for each in opened} == {
            expected
        }


def test_unknown_commands_functions_and_parameters_have_their_own_errors(misfit):
    assert misfit.call(pack_message(4, 0, misfit.session, [])) == smc.SMC_BAD_COMMAND
    assert misfit.smc(smc.RETURN_FROM_RPC)[0] == smc.SMC_BAD_RESUME
    for function in (optee.FUNCTION_ANSWER, optee.FUNCTION_KEEP_STORE, 4):  # This board has its own flash.
        assert misfit.send(misfit.invocation(function, 0)).result == optee.ERROR_NOT_SUPPORTED
    assert misfit.send(pack_message(smc.INVOKE, 0, misfit.session, [])).result == optee.ERROR_BAD_PARAMETERS
    too_long = misfit.invocation(optee.FUNCTION_REQUEST, MAX_MESSAGE_BYTES + 1)
    assert misfit.send(too_long).result == optee.ERROR_EXCESS_DATA


def test_a_short_buffer_learns_the_size_and_then_collects_the_reply_without_a_second_run(misfit):
    served = misfit.order(Misfit.ECHO)[1]
    misfit.emulator.write(misfit.reply_address, b"untouched")
    short = misfit.finish(misfit.send(misfit.post(order(Misfit.ECHO, 5), room=15)), room=15)
    assert (short.result, short.reply_length) == (optee.ERROR_SHORT_BUFFER, 16)
    assert misfit.emulator.read(misfit.reply_address, 9) == b"untouched"
    collected = misfit.send(misfit.invocation(optee.FUNCTION_CONTINUE, 0, room=16))
    assert misfit.reply(collected) == order(5, served + 1)[:16]


def test_an_empty_request_gets_an_empty_reply(machine):
    assert machine.exchange(b"") == b""


def test_changing_shared_memory_while_a_call_is_suspended_does_not_change_the_request(machine):
    request = encode_request(evaluation(COUNT_DOWN))
    suspend(machine, machine.post(request))
    machine.emulator.write(machine.request_address, request.replace(b"1111", b"2222"))
    machine.emulator.write(machine.message_address + 72, BOARD.secure_ram.start.to_bytes(8, "little"))
    answer = machine.finish(resume(machine))
    assert decode_reply(machine.reply(answer)).answers[0].text == "1111"


def test_another_request_must_wait_while_a_call_is_suspended_and_a_cancel_need_not(misfit):
    suspend(misfit, misfit.post(order(Misfit.SPIN)))
    assert call_from_another_thread(misfit, misfit.post(order(Misfit.ECHO))) == smc.SMC_THREAD_LIMIT
    assert call_from_another_thread(misfit, pack_message(smc.CANCEL, 0, misfit.session, [])) == smc.SMC_OK
    assert resume(misfit).result == optee.ERROR_CANCEL
    assert misfit.order(Misfit.ECHO, 9) == (9, 1)


def test_another_session_is_told_at_once_that_a_suspended_call_has_the_device(misfit):
    first, second = misfit.session, misfit.open_session()
    suspend(misfit, misfit.post(order(Misfit.SPIN)))
    misfit.session = second
    assert misfit.send(misfit.post(order(Misfit.ECHO))).result == optee.ERROR_BUSY
    assert misfit.send(misfit.invocation(optee.FUNCTION_CONTINUE, 0)).result == optee.ERROR_CANCEL

    misfit.send(pack_message(smc.CLOSE_SESSION, 0, first, []))
    assert misfit.call(misfit.post(order(Misfit.ECHO))) == smc.SMC_THREAD_LIMIT
    assert resume(misfit).result == optee.ERROR_CANCEL
    assert misfit.order(Misfit.ECHO, 9) == (9, 1)


def test_a_service_that_never_yields_is_preempted_and_closing_its_session_frees_the_device(misfit):
    first, second = misfit.session, misfit.open_session()
    assert misfit.send(misfit.post(order(Misfit.SPIN))).result == optee.STILL_RUNNING

    misfit.session = second
    assert misfit.send(misfit.post(order(Misfit.ECHO))).result == optee.ERROR_BUSY
    assert misfit.send(misfit.invocation(optee.FUNCTION_CONTINUE, 0)).result == optee.ERROR_CANCEL
    misfit.send(pack_message(smc.CANCEL, 0, second, []))
    assert misfit.send(misfit.post(order(Misfit.ECHO))).result == optee.ERROR_BUSY

    misfit.send(pack_message(smc.CLOSE_SESSION, 0, first, []))
    assert misfit.order(Misfit.ECHO, 9) == (9, 1)


def test_psci_describes_itself_and_refuses_a_core_that_is_not_there(misfit):
    assert misfit.smc(psci.VERSION)[0] == 0x10000
    assert misfit.smc(psci.MIGRATE_INFO_TYPE)[0] == 2
    assert misfit.smc(psci.FEATURES, 0xC4000003)[0] == 0
    assert misfit.smc(psci.FEATURES, 0xC400000E)[0] == psci.NOT_SUPPORTED % WORD
    assert misfit.smc(psci.CPU_OFF)[0] == psci.DENIED % WORD  # It is the last core that is on.
    for core in (1, 4, 0x100, WORD - 1):
        assert (
            misfit.smc(psci.CPU_ON | psci.WIDE, core, BOARD.normal_entry)[0] == psci.INVALID_PARAMETERS % WORD
        )


def test_two_cores_that_call_at_once_each_get_their_own_answers():
    turn_on = psci.CPU_ON | psci.WIDE
    with booted(misfit_image(), arguments=["-smp", "2"]) as machine:
        entry = machine.smc(Probe.SECOND_CORE_ENTRY)[0]
        assert machine.smc(turn_on, 0, entry)[0] == psci.ALREADY_ON % WORD
        assert machine.smc(turn_on, 1, BOARD.secure_ram.start)[0] == psci.INVALID_ADDRESS % WORD
        for count in (300, 200):  # The core turns itself off when it has finished, and can start again.
            assert machine.smc(turn_on, 1, entry, count)[0] == psci.SUCCESS
            assert machine.smc(Probe.ECHOES, count)[0] == count
            assert any(machine.smc(psci.AFFINITY_INFO, 1)[0] == psci.OFF for _ in range(200_000))
            assert machine.smc(Probe.ECHOES, 0)[1] == count
        assert machine.order(Misfit.ECHO)[1] == 1001


def test_system_off_ends_the_machine():
    with booted(misfit_image()) as machine:
        assert_powers_off(machine.emulator)


def test_system_reset_boots_again_with_the_same_keys():
    with booted() as machine:
        _, before = machine.provision()
        machine.smc(psci.SYSTEM_RESET)
        assert machine.open_session() == 1
        assert machine.ask(GetInfo()) == before
