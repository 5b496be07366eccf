"""The life of a request, as its client sees it. It is the same as on our kernel, so clients need not know.

The service works on one request at a time, and its session holds the device until it has the reply. OP-TEE
cannot interrupt an application, and Linux cannot end a process that is inside a call. So the service pauses
of its own accord after a time slice, and the call returns STILL_RUNNING. Linux can then close the session of
a killed client, which cancels the request.
"""

from typing import Final

from baremetalisp.prim import tee
from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware import optee
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

SLICE_MILLISECONDS: Final = 200
# A timed request stops working this much earlier and spins, so that no slice shows what the work was.
PADDING_MILLISECONDS: Final = 40
CLOSING: Final = -1
NOBODY: Final = 0


class Cancelled(Exception):
    """The client of the running request has gone."""


class Sessions:
    def __init__(self) -> None:
        self.holder: i64 = NOBODY  # the session whose request is running, or whose reply is waiting
        self.result: i64 = optee.SUCCESS  # what the current call will return
        self.request = b""  # a private copy, until the service takes it
        self.is_timed = False
        self.slice_start: i64 = 0
        self.scale: i64 = 1  # of a slice and of its padding
        self.paused_milliseconds: i64 = 0

    def milliseconds(self) -> i64:
        """Read a clock that stands still between a request's calls, though not during Linux's interrupts."""
        return tee.milliseconds() - self.paused_milliseconds

    def await_request(self) -> None:
        """Return within a call that has a request, first ending the current call if it has none."""
        while self.holder == NOBODY:
            session = self.next_command()
            if session != NOBODY:
                self.admit(session)

    def take_request(self) -> bytes:
        self.await_request()
        request = self.request
        self.request = b""
        return request

    def pause_if_due(self) -> None:
        """Return to the client if the slice is over, and wait until it asks us to continue."""
        if self.holder == NOBODY:
            raise Cancelled()
        end = self.slice_start + self.scale * SLICE_MILLISECONDS
        now = tee.milliseconds()
        if now < (end - self.scale * PADDING_MILLISECONDS if self.is_timed else end):
            return
        while now < end:
            now = tee.milliseconds()
        self.pause(now)

    def widen_slices(self, longest_step: i64) -> None:
        """Begin a slice whose padding hides any step. Padding the old one could take a step's own time."""
        self.pause(tee.milliseconds())
        self.scale = longest_step // PADDING_MILLISECONDS + 1

    def pause(self, now: i64) -> None:
        self.result = optee.STILL_RUNNING
        if not self.await_holder(False):
            raise Cancelled()
        self.slice_start = tee.milliseconds()
        self.paused_milliseconds += self.slice_start - now

    def deliver(self, reply: bytes) -> None:
        """Hand over the reply. If it does not fit, keep it until its client comes back with more room."""
        while self.holder != NOBODY and not tee.offer_reply(reply):
            self.result = optee.ERROR_SHORT_BUFFER
            if not self.await_holder(True):
                return
        self.release(optee.SUCCESS)

    def release(self, result: i64) -> None:
        """End the request, if it has not been cancelled."""
        if self.holder != NOBODY:
            self.holder = NOBODY
            self.result = result

    def await_holder(self, may_replace: bool) -> bool:
        """Turn others away until the holder continues its request. False if it gives the request up."""
        while True:
            session = self.next_command()
            if self.holder == NOBODY:
                return False
            if session == self.holder and tee.call_function() == optee.FUNCTION_CONTINUE:
                return True
            if session == self.holder and may_replace:
                self.holder = NOBODY
                self.admit(session)
                return False
            if session != NOBODY:
                is_request = tee.call_function() == optee.FUNCTION_REQUEST
                self.result = optee.ERROR_BUSY if is_request else optee.ERROR_CANCEL

    def admit(self, session: i64) -> None:
        if tee.call_function() == optee.FUNCTION_CONTINUE:
            self.result = optee.ERROR_CANCEL
            return
        try:
            self.request = tee.copy_request()
        except MemoryError:
            self.result = optee.ERROR_OUT_OF_MEMORY
            return
        self.holder = session
        self.is_timed = False
        self.scale = 1
        self.slice_start = tee.milliseconds()

    def next_command(self) -> i64:
        """Wait for the next call. Return its session if it is a well-formed command, or else deal with it."""
        session = tee.finish_call(self.result)
        function = tee.call_function()
        if function == CLOSING:
            if session == self.holder:
                self.holder = NOBODY
        elif function != optee.FUNCTION_REQUEST and function != optee.FUNCTION_CONTINUE:
            self.result = optee.ERROR_NOT_SUPPORTED
        elif tee.request_length() < 0:
            self.result = optee.ERROR_BAD_PARAMETERS
        elif function == optee.FUNCTION_REQUEST and tee.request_length() > MAX_MESSAGE_BYTES:
            self.result = optee.ERROR_EXCESS_DATA
        else:
            return session
        return NOBODY
