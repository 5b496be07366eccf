"""The `tee` backend: the firmware that this machine booted with, through Linux's `optee` driver.

It needs only the standard library. Closing the connection closes its session, which cancels its request.
"""

import fcntl
import mmap
import os
import struct
import time
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host import folder
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.keeper import answer_question
from baremetalisp.host.backends.session_errors import check_result
from baremetalisp.host.backends.tee import ioctls
from baremetalisp.host.backends.tee.ioctls import SharedMemory
from baremetalisp.secure.platforms.firmware import optee
from baremetalisp.secure.wire.framing import Reader
from baremetalisp.secure.wire.messages import RequestTag
from baremetalisp.secure.wire.replies import ReplyTag

DRIVER: Final = Path("/dev/tee0")

_SERVICE: Final = struct.pack("<QQ", optee.SERVICE_UUID_FIRST, optee.SERVICE_UUID_SECOND)
_BUSY_POLL_SECONDS: Final = 0.005
# Found by name, so that a new form of a step cannot be forgotten here.
_APPEND_STEPS: Final = frozenset(tag for tag in RequestTag if "APPEND" in tag.name.split("_"))
_LAST_STEPS: Final = (RequestTag.FINISH_APPEND, RequestTag.COMMIT_APPEND, RequestTag.CANCEL_APPEND)
_ADVICE: Final[dict[type[OSError], str]] = {
    FileNotFoundError: (
        "the tee backend needs a board with our firmware or OP-TEE; see docs/reference/linux.md"
    ),
    PermissionError: "run as root, or give a group access to it",
}


def connect(setup: Setup) -> Connection:
    if setup.natives is not None:
        hint = "build them in with `blisp build --natives`"
        raise BLispError("input", "the tee backend cannot add natives to firmware that is running", hint=hint)
    if setup.console is not None:
        raise BLispError("input", "the tee backend cannot show the secure console, which is a serial port")
    try:
        driver = os.open(DRIVER, os.O_RDWR)
    except OSError as error:
        message = f"cannot open {DRIVER}: {error.strerror}"
        raise BLispError("device", message, hint=_ADVICE.get(type(error), "")) from None
    try:
        # A throw-away device's file has no name, and so no store worth keeping.
        return TeeConnection(driver, setup.flash if os.fstat(setup.flash).st_nlink > 0 else None)
    except BaseException:
        os.close(driver)
        raise


def _ends_append(tag: int, reply: bytes) -> bool:
    """A step that fails cancels its append. But release 1 knows no commit, and is then sent a finish."""
    if Reader(reply).tag != ReplyTag.FAILED:
        return tag in _LAST_STEPS
    return tag != RequestTag.COMMIT_APPEND or b"there is no request number" not in reply


class TeeConnection(Connection):
    """It offers to keep the store in the file `store`. A board with storage of its own declines."""

    def __init__(self, driver: int, store: int | None = None) -> None:
        self._store = store
        self._driver = driver
        result, self._session = ioctls.open_session(driver, _SERVICE)
        check_result(result)
        # All clients share one window, so each starts small and grows to what it needs.
        self._request = SharedMemory(driver, mmap.PAGESIZE)
        self._reply = SharedMemory(driver, mmap.PAGESIZE)
        if store is not None:
            self._invoke(optee.FUNCTION_KEEP_STORE, 0)

    def exchange(self, request: bytes) -> bytes:
        """An append takes several requests, and the service has room for one: clients take turns at it."""
        tag = Reader(request).tag
        if tag in _APPEND_STEPS:
            folder.wait_for_lock(self._driver, DRIVER)
        try:
            reply = self._run(request)
        except OSError as error:
            raise BLispError("device", f"{DRIVER} failed: {error.strerror}") from None
        if tag in _APPEND_STEPS and _ends_append(tag, reply):
            fcntl.flock(self._driver, fcntl.LOCK_UN)
        return reply

    def close(self) -> None:
        self._request.contents.close()
        self._reply.contents.close()
        os.close(self._driver)

    def _run(self, request: bytes) -> bytes:
        give_up = time.monotonic() + folder.LOCK_WAIT_SECONDS
        result, length = self._deliver(optee.FUNCTION_REQUEST, request)
        while result == optee.ERROR_BUSY and time.monotonic() < give_up:
            time.sleep(_BUSY_POLL_SECONDS)
            result, length = self._deliver(optee.FUNCTION_REQUEST, request)
        while result == optee.ASKS_KEEPER and self._store is not None:
            answer = answer_question(self._store, self._reply.contents[:length])
            result, length = self._deliver(optee.FUNCTION_ANSWER, answer)
        check_result(result)
        return self._reply.contents[:length]

    def _deliver(self, function: int, message: bytes) -> tuple[int, int]:
        """Hand the service a message, and wait until it has something to say."""
        self._request = self._with_room(self._request, len(message))
        self._request.contents[: len(message)] = message
        result, length = self._invoke(function, len(message))
        while result in (optee.STILL_RUNNING, optee.ERROR_SHORT_BUFFER):
            self._reply = self._with_room(self._reply, length)
            result, length = self._invoke(optee.FUNCTION_CONTINUE, 0)
        return result, length

    def _invoke(self, function: int, length: int) -> tuple[int, int]:
        return ioctls.invoke(self._driver, self._session, function, self._request, length, self._reply)

    def _with_room(self, memory: SharedMemory, length: int) -> SharedMemory:
        if length <= len(memory.contents):
            return memory
        memory.contents.close()
        return SharedMemory(self._driver, length)
