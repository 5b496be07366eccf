"""Stops a request that keeps a device for too long."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device

DEFAULT_TIME_LIMIT: Final = 60.0
_LONGEST_TIMER: Final = 10**8
# The device only estimates how long a private answer takes, and one that it has begun should get to end.
_GRACE: Final = 1.1


class _Overdue(BaseException):
    """Not an Exception, so that nothing on its way mistakes it for a fault of the device."""


def _overdue_error(seconds: float) -> BLispError:
    # Its kind is one that every collector knows.
    message = f"the job was stopped at the agent's time limit of {seconds:g} s"
    return BLispError("fuel", message, hint="ask for less, or give the agent a longer --time-limit")


def submit_within(device: Device, job: bytes, seconds: float, stamp: bytes = b"") -> bytes:
    """Submit a job. The device is told the limit, so that it spends no budget on what would be stopped."""
    with time_limit(device, seconds):
        return device._client.submit(job, stamp, min(seconds, _LONGEST_TIMER))


@contextmanager
def time_limit(device: Device, seconds: float) -> Iterator[None]:
    """End the device's service if the block takes longer. That loses nothing, as after a power cut."""
    is_main = threading.current_thread() is threading.main_thread()
    try:
        with (_alarm if is_main else _killer)(device, min(seconds * _GRACE, _LONGEST_TIMER)):
            yield
    except _Overdue:
        raise _overdue_error(seconds) from None


@contextmanager
def _alarm(device: Device, seconds: float) -> Iterator[None]:
    """An exception during a request stops the service on every backend."""

    def interrupt(*details: object) -> None:
        raise _Overdue

    usual = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)


@contextmanager
def _killer(device: Device, seconds: float) -> Iterator[None]:
    """Another thread gets no signals, so it can stop only a service that is a process, or is in QEMU."""
    connection = device._link.connection
    child = getattr(getattr(connection, "emulator", connection), "child", None)
    fired = threading.Event()

    def kill() -> None:
        if child is not None and device._link.connection is connection:
            fired.set()
            with suppress(ProcessLookupError):
                os.kill(child.pid, signal.SIGKILL)

    timer = threading.Timer(seconds, kill)
    timer.start()
    try:
        yield
    except BLispError:
        if fired.is_set():
            raise _Overdue from None
        raise
    finally:
        timer.cancel()
        timer.join()
