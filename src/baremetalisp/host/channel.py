"""Requests and replies over a backend, with a new service whenever the last one was lost."""

import fcntl
import os
import threading
from collections.abc import Callable
from typing import TypeVar

from baremetalisp.errors import BLispError
from baremetalisp.host.backends import connect
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.wire.messages import Request
from baremetalisp.secure.wire.replies import Done, Failed, Reply

Expected = TypeVar("Expected", bound=Reply)
Returned = TypeVar("Returned")


class Link:
    """Owns the descriptors in `setup`. Every service that it starts is first sent `opening`."""

    def __init__(
        self,
        backend: str,
        setup: Setup,
        opening: Request | None = None,
        connect: Callable[[str, Setup], Connection] = connect,
    ) -> None:
        self.backend = backend
        self.lock = threading.RLock()
        self.connection: Connection | None = None
        self._connect = connect
        self._setup = setup
        self._opening = opening
        self._closed = False
        self._client = os.getpid()

    def ask(self, request: Request, expected: type[Expected]) -> Expected:
        return expect(self.exchange(request), expected)

    def exchange(self, request: Request) -> Reply:
        try:
            message = encode_request(request)
        except Fault as refusal:
            raise BLispError.from_diagnostic(refusal.diagnostic) from None
        try:
            return self.use(lambda connection: decode_reply(connection.exchange(message)))
        except Fault as flaw:
            raise BLispError("device", f"the device's reply is unusable: {flaw}") from None

    def use(self, action: Callable[[Connection], Returned]) -> Returned:
        if os.getpid() != self._client:
            raise BLispError("device", "the device belongs to the process that opened it")
        with self.lock:
            try:
                return action(self.connection or self.start())
            except BaseException:
                # The service may still be at work, and its reply must not pass for the next request's.
                self._stop()
                raise

    def start(self) -> Connection:
        if self._closed:
            raise BLispError("device", "the device is closed")
        try:
            self.connection = connection = self._connect(self.backend, self._setup)
        except OSError as error:
            raise BLispError("device", f"the service did not start: {error}") from None
        if self._opening is not None:
            self.ask(self._opening, Done)
        return connection

    def close(self) -> None:
        if os.getpid() != self._client:
            return  # A forked copy must leave the parent's service alone.
        with self.lock:
            if self._closed:
                return
            self._closed = True
            self._stop()
            # A forked copy of the descriptor would otherwise keep the lock.
            fcntl.flock(self._setup.flash, fcntl.LOCK_UN)
            os.close(self._setup.flash)
            if self._setup.console is not None:
                os.close(self._setup.console)

    def _stop(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            connection.close()


def expect(reply: Reply, expected: type[Expected]) -> Expected:
    if isinstance(reply, expected):
        return reply
    if isinstance(reply, Failed):
        raise BLispError.from_diagnostic(reply.diagnostic)
    raise BLispError("device", f"the device answered {type(reply).__name__} instead of {expected.__name__}")


def is_unknown_request(reply: Reply) -> bool:
    """Whether the service is too old for a request, as a board's may be. Its words for that are fixed."""
    return isinstance(reply, Failed) and "there is no request number" in reply.diagnostic.message
