"""What the commands that run until they are stopped share: a log, a gentle stop, and lengths of time."""

import logging
import re
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

import click

from baremetalisp.cli.shared.diagnostics import printable
from baremetalisp.cli.shared.output import note

_UNITS: Final = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_LENGTH: Final = re.compile(r"(\d{1,9}(?:\.\d+)?) ?(min|[smhdw]?)")


def to_seconds(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    """The callback of an option that is a length of time."""
    if text is None:
        return None
    match = _LENGTH.fullmatch(text)
    if match is None or float(match[1]) == 0:
        raise click.BadParameter("it must be a length of time, such as 30s, 15m, 1h or 1d")
    return float(match[1]) * _UNITS[match[2]]


def to_interval(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    """As `to_seconds`, for an option that may also be zero."""
    match = _LENGTH.fullmatch(text or "")
    return 0.0 if match and float(match[1]) == 0 else to_seconds(context, parameter, text)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(printable(record.getMessage()))  # a line break in a cell must not forge a line of the log


@contextmanager
def showing_log_of(name: str) -> Iterator[None]:
    log, handler = logging.getLogger(name), _Notes()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def stopping_gently(stop: Callable[[], None]) -> Iterator[list[int]]:
    """Turn the first Ctrl-C or SIGTERM into a call of `stop`. A second one ends the command at once.

    The list that it gives then has that signal.
    """
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def on_signal(number: int, frame: object) -> None:
        received.append(number)
        restore()
        stop()

    for number in usual:
        signal.signal(number, on_signal)
    try:
        yield received
    finally:
        restore()
