"""`blisp sensor`."""

import codecs
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, finish
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device

_PIECE_BYTES = 65_536


@click.command()
@click.argument("file", type=options.PATH)
@options.device_option()
@options.console_option
@options.json_option
def sensor(file: Path, folder: Path, console: IO[Any] | None, out: Output) -> None:
    """Play a sensor's `SERIES TIME VALUE` lines into a qemu device's secure-only UART.

    FILE may be a pipe, a serial port, or `-` for standard input. Lines are stored as they come. They do not
    pass through the device's normal world, which learns only how many were stored.
    """
    sent = 0
    with Device.open(folder, console=console) as device:
        before = _received(device)
        for lines in _whole_lines(file):
            device.feed_sensor(lines)
            sent += sum(1 for line in lines.splitlines() if line.strip())
        stored = _received(device) - before
    out.done({"lines": sent, "stored": stored}, f"stored {stored} of {sent} line(s)")
    if stored != sent:
        hint = "a line is SERIES TIME VALUE, with no more decimals than the series; --console says more"
        finish(out.failure(BLispError("input", f"the device left out {sent - stored} line(s)", hint=hint)))


def _received(device: Device) -> int:
    series = device.info()["series"].values()
    return sum(each["count"] + each["dropped"] for each in series if each["sensor"])


def _whole_lines(file: Path) -> Iterator[bytes]:
    """UTF-8 with line feeds, in pieces that end where a line does."""
    decoder = None
    unfinished = ""
    for piece in _pieces(file):
        if decoder is None:
            wide = piece.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            decoder = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")("replace")
        lines, _, unfinished = (unfinished + decoder.decode(piece)).replace("\r", "\n").rpartition("\n")
        yield f"{lines}\n".encode()
    yield f"{unfinished}\n".encode()


def _pieces(file: Path) -> Iterator[bytes]:
    """Each as soon as it arrives."""
    standard = str(file) == STANDARD_STREAM
    try:
        with open(
            sys.stdin.fileno() if standard else file, "rb", buffering=0, closefd=not standard
        ) as stream:
            while piece := stream.read(_PIECE_BYTES):
                yield piece
    except OSError as error:
        raise BLispError("input", f"cannot read {file}: {error.strerror}") from None
