"""Boots the real monitor and kernel, with the real service or with tests/firmware/programs."""

import enum
import os
import select
import socket
import struct
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support.emulated.debugger import Debugger

from baremetalisp import OwnerKey
from baremetalisp.host.backends import qemu
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.backends.qemu.machine import FIRST_FREE_DESCRIPTOR
from baremetalisp.host.backends.qemu.smc_client import RelayedConnection, unpack_answer
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import SERVICE_CODE, SERVICE_DATA
from baremetalisp.secure.platforms.firmware.monitor import psci
from baremetalisp.secure.wire import messages
from baremetalisp.toolchain import assemble, firmware
from baremetalisp.toolchain.cache import cached_build

PROGRAMS = Path(__file__).parents[2] / "firmware" / "programs"
WORD = 2**64

Probe = enum.IntEnum(
    "Probe", "LOAD STORE WATCHED_CALL RANDOM_CALLS ECHOES SECOND_CORE_ENTRY COUNTED_CALL VECTOR_CALL GROUP_0"
)
Misfit = enum.IntEnum(
    "Misfit",
    "ECHO LOAD STORE JUMP OVERFLOW SYSTEM_CALL SPIN REPLY_THEN_CRASH PRIVILEGED SIMD SMC CLOCK "
    "RESET_CLOCK SVE CYCLES",
    start=0,
)


def compiled(name, symbols):
    sources = [PROGRAMS / f"{name}.c", PROGRAMS / f"{name}_entry.S"]

    def build(output):
        firmware.link_program(sources, output, symbols, has_heap=False)

    return cached_build(
        f"test-{name}", [*sources, "secure/platforms/firmware", "secure/runtime", "aot"], build
    ).read_bytes()


def probe_program():
    return compiled("probe", firmware.normal_world_placement(BOARD))


def misfit_program():
    return compiled("misfit", firmware.placement(SERVICE_CODE, SERVICE_DATA))


def misfit_image():
    return assemble.assemble("qemu", misfit_program(), b"")


class Machine(RelayedConnection):
    """A session whose every step a test can take by itself."""

    def __init__(self, emulator, flash, console, debugger):
        super().__init__(emulator)
        self.flash = flash
        self.debugger = debugger
        self.smc = emulator.smc
        self._console = console

    def console(self):
        """What the secure console has shown since the last look."""
        text = os.pread(self._console.fileno(), 1 << 20, 0).decode()
        self._console.truncate(0)
        return text

    def call(self, message):
        """One SMC, and its status."""
        self.start(message)
        return self.emulator.finish_smc()[0]

    def start(self, message):
        self.emulator.write(self.message_address, message)
        self.emulator.start_smc(smc.CALL_WITH_ARG, 0, self.message_address)

    def answer(self):
        return unpack_answer(self.emulator.read(self.message_address, 96))

    def post(self, request, **options):
        """Put a request in the window, and return the message that starts it."""
        self.emulator.write(self.request_address, request)
        return self.invocation(optee.FUNCTION_REQUEST, len(request), **options)

    def finish(self, answer, **options):
        while answer.result == optee.STILL_RUNNING:
            answer = self.send(self.invocation(optee.FUNCTION_CONTINUE, 0, **options))
        return answer

    def keep_going(self):
        """For a call that was only started: continue it if its time slice has ended."""
        if self.emulator.wait_for_relay(0):
            assert self.answer().result == optee.STILL_RUNNING
            self.start(self.invocation(optee.FUNCTION_CONTINUE, 0))

    def reply(self, answer):
        assert answer.result == optee.SUCCESS
        return self.emulator.read(self.reply_address, answer.reply_length)

    def ask(self, request):
        return decode_reply(self.exchange(encode_request(request)))

    def evaluate(self, source):
        return self.ask(evaluation(source)).answers[-1].text

    def provision(self, sensors=(), allow_unsigned=False):
        """Returns the owner's key, and the device's Info."""
        owner = OwnerKey.generate()
        keys = owner.public
        return owner, self.ask(
            messages.Provision(keys.signing, keys.sealing, allow_unsigned, [*sensors], None)
        )

    def order(self, *words):
        """Have the misfit service do something. Returns the result, and its count of requests."""
        return struct.unpack("<qq", self.exchange(order(*words)))


def assert_powers_off(emulator):
    """QEMU exits with status 0 only when the machine asks it to. A crash or a kill would not pass."""
    ending = os.pidfd_open(emulator.child.pid)
    emulator.start_smc(psci.SYSTEM_OFF)
    has_ended = select.select([ending], [], [], 60)[0]
    os.close(ending)
    assert has_ended, "QEMU runs on"
    assert emulator.child.stop() == "exited with status 0"


def evaluation(source, fuel=10**8):
    return messages.Eval(fuel, 4096, source.encode())


def order(*words):
    return struct.pack("<5Q", *[word % WORD for word in words], *[0] * (5 - len(words)))


@contextmanager
def booted(image=None, normal_world=None, arguments=(), flash=None):
    """By default the release image, a blank flash, and the probe as the normal world."""
    with ExitStack() as resources:
        if flash is None:
            flash = anonymous_file("flash")
            resources.callback(os.close, flash)
        qemu.install_image(flash, image or assemble.build_image("qemu"))
        console = resources.enter_context(tempfile.TemporaryFile("a+b"))
        ours, theirs = map(resources.enter_context, socket.socketpair())
        stub = FIRST_FREE_DESCRIPTOR + 1
        arguments = [*arguments, "-chardev", f"socket,id=stub,fd={stub}", "-gdb", "chardev:stub"]
        program = normal_world or probe_program()
        emulator = qemu.boot(flash, program, console.fileno(), arguments, {stub: theirs.fileno()})
        resources.callback(emulator.close)
        yield Machine(emulator, flash, console, Debugger(ours))
