"""The normal world can make a sensor's readings get lost, but never change one."""

import struct

import pytest
from support.emulated.firmware import evaluation

from baremetalisp.host.backends.qemu.smc_client import pack_message
from baremetalisp.host.wire import encode_request
from baremetalisp.prim.memory import address_of
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.drivers import pl011
from baremetalisp.secure.platforms.firmware.drivers.uart import GARBLED
from baremetalisp.secure.platforms.firmware.layout import SENSOR_BUFFER_BYTES
from baremetalisp.secure.wire import messages

SPIN = "(defun spin (n) (Pure (-> (Int) Int)) (spin n)) (spin 0)"


@pytest.fixture(scope="module")
def sensing(machine):
    machine.provision(sensors=["indoor temp", "temp", "wind"])
    return machine


def counts(machine):
    return {series.name: series.count for series in machine.ask(messages.GetInfo()).series}


def restart_service(machine):
    assert machine.send(machine.post(encode_request(evaluation(SPIN, 10**12)))).result == optee.STILL_RUNNING
    machine.send(pack_message(smc.CANCEL, 0, machine.session, []))


@pytest.mark.isolation
def test_restarting_the_service_in_the_middle_of_a_line_does_not_move_its_reading(sensing):
    sensing.feed_sensor(b"indoor ")
    restart_service(sensing)
    sensing.feed_sensor(b"temp 1 21\n")
    assert (counts(sensing)["indoor temp"], counts(sensing)["temp"]) == (1, 0)


def test_a_line_longer_than_the_kernels_buffer_costs_only_itself(sensing):
    sensing.feed_sensor(b"wind 1 1\nwind 2 " + b"0" * 2 * SENSOR_BUFFER_BYTES + b"\rwind 3 3\r")
    assert counts(sensing)["wind"] == 2


@pytest.mark.parametrize(("errors", "expected"), [(0, ord("7")), *[(bit, GARBLED) for bit in (1, 2, 4, 8)]])
def test_the_uart_garbles_a_byte_that_is_damaged_or_follows_an_overrun(errors, expected):
    registers = bytearray(64)
    struct.pack_into("<I", registers, pl011.DATA, errors << 8 | ord("7"))
    assert pl011.Pl011(address_of(registers), interrupt=0, clock_hertz=1).get() == expected
