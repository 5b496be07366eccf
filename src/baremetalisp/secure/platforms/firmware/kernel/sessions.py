"""Yielding calls: sessions, and the life of a request.

The service works on one request at a time, and its session holds the device until it has the reply. A call
that a normal-world interrupt suspends is resumed by the driver, unseen by the client. After a time slice the
call returns to the client instead, with STILL_RUNNING. Linux cannot end a process that is inside a call, so
this is what lets it close the session of a killed client, which cancels the request.

On a board with no flash, a session may offer to keep the store. The service that has opened one keeper's
store serves nobody else: it is wiped when another session makes a request, or when that one closes.
"""

from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.drivers.timer import now, ticks
from baremetalisp.secure.platforms.firmware.kernel.mailbox import NO_REPLY, Mailbox, Stage
from baremetalisp.secure.platforms.firmware.kernel.message import Message, parameter_offset
from baremetalisp.secure.platforms.firmware.kernel.scheduler import Scheduler
from baremetalisp.secure.platforms.firmware.kernel.window import SharedWindow, Untrusted
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

SLICE_MILLISECONDS: Final = 200
MAX_SESSIONS: Final = 64
NOBODY: Final = 0  # Sessions are numbered from 1.


class Sessions:
    def __init__(
        self, window: SharedWindow, mailbox: Mailbox, scheduler: Scheduler, needs_keeper: bool
    ) -> None:
        self.window = window
        self.mailbox = mailbox
        self.scheduler = scheduler
        self.message = Message(window)
        self.is_open = bytearray(MAX_SESSIONS + 1)
        self.holder: i64 = NOBODY
        self.needs_keeper = needs_keeper
        self.keeps_store = bytearray(MAX_SESSIONS + 1)
        self.keeper: i64 = NOBODY  # Of the store that the running service has.

        # The INVOKE that is running or suspended.
        self.invocation = Untrusted(0, 0)
        self.room_for_reply = Untrusted(0, 0)
        self.deadline: i64 = 0
        self.suspended = False

    def call(self, address: i64) -> i64:
        """Act on the message at `address`, and return the status of the SMC."""
        message = self.message
        if not message.fetch(address):
            return smc.SMC_BAD_ADDRESS
        command = message.field(smc.MESSAGE_COMMAND)
        session = message.field(smc.MESSAGE_SESSION)
        if command > smc.CANCEL:
            return smc.SMC_BAD_COMMAND
        if command == smc.OPEN_SESSION:
            return self.answer(message.original, self.open(), optee.ORIGIN_TEE)
        if session > MAX_SESSIONS or self.is_open[session] == 0:
            return self.answer(message.original, optee.ERROR_BAD_PARAMETERS, optee.ORIGIN_TEE)
        if command == smc.INVOKE:
            return self.invoke(session)
        self.cancel(session)
        if command == smc.CLOSE_SESSION:
            self.close(session)
        return self.answer(message.original, optee.SUCCESS, optee.ORIGIN_TEE)

    def resume(self) -> i64:
        return self.run() if self.suspended else smc.SMC_BAD_RESUME

    def open(self) -> i64:
        message = self.message
        if message.parameter(0, smc.PARAMETER_ATTRIBUTE) != smc.ATTRIBUTE_META_VALUE:
            return optee.ERROR_BAD_PARAMETERS
        first, second = (
            message.parameter(0, smc.PARAMETER_FIRST),
            message.parameter(0, smc.PARAMETER_SECOND),
        )
        if first != optee.SERVICE_UUID_FIRST or second != optee.SERVICE_UUID_SECOND:
            return optee.ERROR_ITEM_NOT_FOUND
        for session in range(1, MAX_SESSIONS + 1):
            if self.is_open[session] == 0:
                self.is_open[session] = 1
                self.window.write32(message.original, smc.MESSAGE_SESSION, session)
                return optee.SUCCESS
        return optee.ERROR_OUT_OF_MEMORY

    def close(self, session: i64) -> None:
        self.is_open[session] = 0
        self.keeps_store[session] = 0
        if session == self.keeper:
            self.change_keeper(NOBODY)

    def change_keeper(self, keeper: i64) -> None:
        if keeper != self.keeper:
            self.scheduler.kill_service()
            self.keeper = keeper
            self.mailbox.has_keeper = keeper != NOBODY

    def cancel(self, session: i64) -> None:
        if session == self.holder:
            self.holder = NOBODY
            if self.mailbox.stage != Stage.FINISHED:
                self.scheduler.kill_service()

    def invoke(self, session: i64) -> i64:
        if self.message.field(smc.MESSAGE_FUNCTION) == optee.FUNCTION_KEEP_STORE and self.needs_keeper:
            self.keeps_store[session] = 1
            return self.answer(self.message.original, optee.SUCCESS, optee.ORIGIN_TEE)
        # Linux waits this status out where no signal can reach it, so other sessions are told BUSY instead.
        if self.suspended and (self.holder == NOBODY or self.holder == session):
            return smc.SMC_THREAD_LIMIT
        result = self.accept(session)
        if result != optee.SUCCESS:
            return self.answer(self.message.original, result, optee.ORIGIN_TEE)
        self.invocation = self.message.original
        self.room_for_reply = self.message.memory(1)
        self.deadline = now() + ticks(SLICE_MILLISECONDS)
        return self.run()

    def accept(self, session: i64) -> i64:
        """Check an INVOKE. If it brings a message, copy that in: the window is not read again."""
        message = self.message
        function = message.field(smc.MESSAGE_FUNCTION)
        request = message.memory(0)
        answers = function == optee.FUNCTION_ANSWER and self.needs_keeper
        if function != optee.FUNCTION_REQUEST and function != optee.FUNCTION_CONTINUE and not answers:
            return optee.ERROR_NOT_SUPPORTED
        if not message.has_only(smc.ATTRIBUTE_MEMORY_IN, smc.ATTRIBUTE_MEMORY_OUT):
            return optee.ERROR_BAD_PARAMETERS
        if not self.window.admits(request) or not self.window.admits(message.memory(1)):
            return optee.ERROR_BAD_PARAMETERS
        if function == optee.FUNCTION_CONTINUE:
            return optee.SUCCESS if session == self.holder else optee.ERROR_CANCEL
        if request.length > MAX_MESSAGE_BYTES:
            return optee.ERROR_EXCESS_DATA
        if answers:
            if session != self.holder or self.mailbox.stage != Stage.ASKING:
                return optee.ERROR_CANCEL
        # The holder may give up a reply that it has not collected.
        elif self.holder != NOBODY and (session != self.holder or self.mailbox.stage != Stage.FINISHED):
            return optee.ERROR_BUSY
        self.change_keeper(session if self.keeps_store[session] != 0 else NOBODY)
        self.window.copy_in(request, self.mailbox.buffer)
        self.mailbox.post(request.length)
        self.holder = session
        return optee.SUCCESS

    def run(self) -> i64:
        self.suspended = False
        if self.holder == NOBODY:
            return self.answer(self.invocation, optee.ERROR_CANCEL, optee.ORIGIN_TEE)
        self.scheduler.run_service(self.deadline)
        if not self.mailbox.is_being_served():
            return self.deliver()
        if now() >= self.deadline:
            return self.answer(self.invocation, optee.STILL_RUNNING, optee.ORIGIN_SERVICE)
        self.suspended = True
        return smc.SMC_INTERRUPTED

    def deliver(self) -> i64:
        length = self.mailbox.reply_length
        if length == NO_REPLY:
            self.cancel(self.holder)
            return self.answer(self.invocation, optee.ERROR_TARGET_DEAD, optee.ORIGIN_TEE)
        self.window.write64(self.invocation, parameter_offset(1) + smc.PARAMETER_SECOND, length)
        if length > self.room_for_reply.length:
            return self.answer(self.invocation, optee.ERROR_SHORT_BUFFER, optee.ORIGIN_SERVICE)
        self.window.copy_out(self.mailbox.buffer, length, self.room_for_reply)
        if self.mailbox.stage == Stage.ASKING:
            return self.answer(self.invocation, optee.ASKS_KEEPER, optee.ORIGIN_SERVICE)
        self.holder = NOBODY
        return self.answer(self.invocation, optee.SUCCESS, optee.ORIGIN_SERVICE)

    def answer(self, message: Untrusted, result: i64, origin: i64) -> i64:
        self.window.write32(message, smc.MESSAGE_RESULT, result)
        self.window.write32(message, smc.MESSAGE_ORIGIN, origin)
        return smc.SMC_OK
