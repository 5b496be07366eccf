"""The kernel's handling of SMC messages, run under CPython on a window of ordinary memory.

The service is stood in for by an echo that may also stall or crash. Every access that the window
makes is checked here again, without the kernel's own check.
"""

import struct

from baremetalisp.prim import memory
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.kernel import sessions, window
from baremetalisp.secure.platforms.firmware.kernel.mailbox import NO_REPLY, Mailbox, Stage
from baremetalisp.secure.platforms.firmware.region import Region
from fuzz.choices import Choices

WINDOW = bytearray(1024)
START = memory.address_of(WINDOW)
MAILBOX = Mailbox()
STATUSES = {value for name, value in vars(smc).items() if name.startswith("SMC_")}


class Service:
    def __init__(self, choices):
        self.choices = choices
        self.time = 0

    def run_service(self, deadline):
        match self.choices.pick(["answer", "be interrupted", "run long", "crash", "ask"]):
            case "answer" if MAILBOX.is_being_served():
                MAILBOX.stage, MAILBOX.reply_length = Stage.FINISHED, MAILBOX.request_length
            case "ask" if MAILBOX.is_being_served() and MAILBOX.has_keeper:
                MAILBOX.stage, MAILBOX.reply_length = Stage.ASKING, MAILBOX.request_length
            case "run long":
                self.time = deadline
            case "crash":
                self.kill_service()

    def kill_service(self):
        MAILBOX.stage, MAILBOX.reply_length = Stage.FINISHED, NO_REPLY


def inside(address, length, area=WINDOW):
    return length >= 0 and 0 <= address - memory.address_of(area) <= len(area) - length


def guard_memory(kernel):
    private = [MAILBOX.buffer.data, kernel.message.copy.data]

    def copy(destination, source, length):
        theirs, ours = (source, destination) if inside(source, length) else (destination, source)
        assert inside(theirs, length) and any(inside(ours, length, area) for area in private)
        memory.copy(destination, source, length)

    def guarded(store, width):
        def checked_store(address, value):
            assert inside(address, width) and address % width == 0
            store(address, value)

        return checked_store

    window.copy = copy
    window.store32 = guarded(memory.store32, 4)
    window.store64 = guarded(memory.store64, 8)


def step(command, function, parameters):
    """An input that writes a message at the start of the window, and calls with it."""
    message = struct.pack("<8I", command, function, 1, 0, 0, 0, 0, len(parameters))
    message += b"".join(struct.pack("<4Q", *parameter, 0) for parameter in parameters)
    return bytes([0, len(message)]) + message + bytes(8)


def seeds():
    uuid = (smc.ATTRIBUTE_META_VALUE, optee.SERVICE_UUID_FIRST, optee.SERVICE_UUID_SECOND)
    buffers = [(smc.ATTRIBUTE_MEMORY_IN, 256, 16), (smc.ATTRIBUTE_MEMORY_OUT, 512, 64)]
    opening, request = (
        step(smc.OPEN_SESSION, 0, [uuid]),
        step(smc.INVOKE, optee.FUNCTION_REQUEST, buffers),
    )
    begin = opening + request
    keeping = opening + step(smc.INVOKE, optee.FUNCTION_KEEP_STORE, buffers) + request
    return [
        keeping + b"\4" + step(smc.INVOKE, optee.FUNCTION_ANSWER, buffers) + b"\0",
        begin + b"\0" + step(smc.CLOSE_SESSION, 0, []),
        begin + b"\1" + b"\1\0",
        begin + b"\2" + step(smc.INVOKE, optee.FUNCTION_CONTINUE, buffers) + b"\0",
    ]


def absolute(offset):
    """An input holds offsets from the window, so that it means the same in every process."""
    return (START + offset + 2**63) % 2**64 - 2**63


def write_message(message):
    WINDOW[: len(message)] = message
    for start in range(smc.MESSAGE_HEADER_BYTES, len(message) - 15, smc.PARAMETER_BYTES):
        attribute, offset = struct.unpack_from("<qq", WINDOW, start)
        if attribute in (smc.ATTRIBUTE_MEMORY_IN, smc.ATTRIBUTE_MEMORY_OUT):
            struct.pack_into("<q", WINDOW, start + smc.PARAMETER_FIRST, absolute(offset))


def run(data):
    choices = Choices(data)
    service = Service(choices)
    service.kill_service()
    MAILBOX.has_keeper = False
    WINDOW[:] = bytes(len(WINDOW))
    sessions.now = lambda: service.time
    sessions.ticks = lambda milliseconds: milliseconds
    kernel = sessions.Sessions(window.SharedWindow(Region(START, len(WINDOW))), MAILBOX, service, True)
    guard_memory(kernel)
    while choices.rest:
        if choices.number() % 2:
            assert kernel.resume() in STATUSES
        else:
            write_message(choices.take(choices.number()))
            assert kernel.call(absolute(choices.number(8))) in STATUSES
        assert kernel.holder == sessions.NOBODY or kernel.is_open[kernel.holder]
        assert kernel.keeper == sessions.NOBODY or kernel.is_open[kernel.keeper]
        assert MAILBOX.stage != Stage.ASKING or kernel.holder == kernel.keeper != sessions.NOBODY
