"""Options and advice that the commands which sign something share, on one device or across a fleet."""

import getpass
import hashlib
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.files import decode_source, read_bytes, write_atomically
from baremetalisp.cli.shared.output import Output, note
from baremetalisp.cli.shared.sources import resolve
from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.formats import MAX_REPLY_TIME
from baremetalisp.secure.wire.framing import LARGEST_INTEGER

if TYPE_CHECKING:
    from baremetalisp.host.device import Device
    from baremetalisp.owner import OwnerKey

MILLISECONDS: Final = click.IntRange(1, MAX_REPLY_TIME)

# Versions may be dates or times, even in nanoseconds. One above this leaves too few for such a scheme.
_FREEZING_VERSION: Final = 2**62

for_option = click.option(
    "--for", "addressee", type=options.PATH, metavar="DEVICE.pub", help="Make it valid on this device alone."
)

reply_time_option = click.option(
    "--reply-time",
    type=MILLISECONDS,
    metavar="MS",
    help="Take this long from the first secret read, so that timing tells nothing.",
)

encrypt_option = click.option(
    "--encrypt", is_flag=True, help="Hide the source from the broker and the device's normal world."
)

serial_option = click.option(
    "--serial",
    type=click.IntRange(0, LARGEST_INTEGER),
    metavar="N",
    help="Use this serial and not the clock's, when a device's last one lies in the future.",
)

expect_api_option = click.option(
    "--expect-api", type=options.PATH, metavar="FILE", help="Refuse a result that another API file computed."
)

allow_unsigned_option = click.option(
    "--allow-unsigned",
    is_flag=True,
    help="Let anyone ask for sealed answers. They can then learn the readings by timing them.",
)

unsigned_reply_time_option = click.option(
    "--unsigned-reply-time",
    type=MILLISECONDS,
    metavar="MS",
    help="Let anyone ask for sealed answers, each of which takes this long.",
)


def load_key(path: Path) -> "OwnerKey":
    """Read a private key. If it is encrypted, ask for its passphrase, unless the environment has it."""
    from baremetalisp.owner.keys import PASSPHRASE_VARIABLE, OwnerKey

    if PASSPHRASE_VARIABLE in os.environ:
        return OwnerKey.load(path)
    return OwnerKey.load(path, lambda: ask_passphrase(f"Passphrase for {path}: "))


def ask_passphrase(prompt: str) -> str:
    """Ask at the terminal or, if there is none, read a line of standard input."""
    from baremetalisp.owner.keys import PASSPHRASE_VARIABLE

    try:
        with warnings.catch_warnings(action="ignore", category=getpass.GetPassWarning):
            return getpass.getpass(prompt)
    except (EOFError, OSError, UnicodeError):
        hint = f"run this at a terminal, or set {PASSPHRASE_VARIABLE}"
        raise BLispError("input", "a passphrase is needed, and none could be read", hint=hint) from None


def write_signed(out: Output, path: Path, signed: bytes, what: str) -> None:
    write_atomically(path, signed)
    out.wrote(path, {"job": hashlib.sha256(signed).hexdigest()}, f"Wrote the signed {what} to {path}.")


def installed_api(path: Path, reported: bytes) -> bytes:
    """Return an API file as a device holds it, given the hash that the device reports.

    Our commands install a file as plain UTF-8 with line feeds and its imports resolved, but
    another client may keep its bytes.
    """
    data = read_bytes(path)
    if hashlib.sha256(data).digest() == reported:
        return data
    return resolve(decode_source(str(path), data), path, is_api=True).text.encode()


def api_name(api_hash: bytes) -> str:
    """Name an API by its hash, and say if it is the built-in one."""
    from baremetalisp.secure.service.natives.builtin_api import API_TEXT

    if api_hash == hashlib.sha256(b"").digest():
        return "no API"
    builtin = api_hash == hashlib.sha256(API_TEXT.encode()).digest()
    return f"{'the built-in API' if builtin else 'the API'} {api_hash.hex()}"


def warn_if_no_exports(device: "Device", api: Source) -> None:
    if not device.exports():
        note(
            f"warning: {api.name} exports nothing, so no request can reach the readings."
            " It replaces the built-in API: offer a function with `export`."
        )


def warn_if_freezing(version: int) -> None:
    if _FREEZING_VERSION < version <= LARGEST_INTEGER:
        note(
            f"warning: version {version} can freeze the API. Versions only rise,"
            f" and end at {LARGEST_INTEGER}. Only a transfer to a new owner key starts them again."
        )


def warn_of_untimed_requests() -> None:
    note(
        "warning: with --allow-unsigned, anyone can learn the readings by timing their own requests."
        " --unsigned-reply-time MS allows unsigned requests without that."
    )
