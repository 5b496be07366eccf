"""Making owners and devices, and looking after them: `keygen`, `init`, `info` and `salvage`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final

import click

from baremetalisp.cli.shared import limits, options, signing
from baremetalisp.cli.shared.diagnostics import Source, printable
from baremetalisp.cli.shared.output import Output, about, note
from baremetalisp.cli.shared.requests import report
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.host.folder import FLASH, PUBLIC_KEY
from baremetalisp.libraries import Program
from baremetalisp.owner import OwnerKey, OwnerPublicKey
from baremetalisp.owner.keys import PASSPHRASE_VARIABLE
from baremetalisp.owner.times import iso_time

# The columns of a table of series that show only if some series has something there.
_OPTIONAL_COLUMNS: Final = ("time-decimals", "retention", "rollup", "rollup-retention", "given-up")
_UNITS: Final = {"store-size": "MiB", "most-store-size": "MiB"}


@click.command()
@click.argument("name")
@click.option(
    "--passphrase",
    is_flag=True,
    help=f"Encrypt NAME.key. The passphrase is asked for, or read from {PASSPHRASE_VARIABLE}.",
)
@options.json_option
def keygen(name: str, passphrase: bool, out: Output) -> None:
    """Make an owner's or a holder's keys: NAME.key and NAME.pub.

    NAME.key is private, and stays off the devices. Neither file is ever overwritten.
    """
    if not os.path.basename(name):
        raise click.UsageError("NAME must end in a file name, such as `owner`.")
    private, public = Path(f"{name}.key"), Path(f"{name}.pub")
    for path in (private, public):
        if os.path.lexists(path):
            raise BLispError("input", f"{path} exists, and a key is never overwritten")
    key = OwnerKey.generate()
    key.save(private, _new_passphrase() if passphrase else None)
    try:
        key.public.save(public)
    except BaseException:
        private.unlink()
        raise
    record = {"key": str(private), "public": str(public), "owner": key.public.fingerprint.hex()}
    out.done(record, f"Wrote {private}, which must stay private, and {public}, which devices get.")


def _new_passphrase() -> str:
    if PASSPHRASE_VARIABLE in os.environ:
        return os.environ[PASSPHRASE_VARIABLE]
    passphrase = signing.ask_passphrase("New passphrase: ")
    if signing.ask_passphrase("The same again: ") != passphrase:
        raise BLispError("input", "the two passphrases differ, so no key was made")
    return passphrase


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--owner", type=options.PATH, metavar="OWNER.pub", required=True, help="The owner's public key."
)
@options.api_option
@options.backend_option
@options.natives_option
@click.option(
    "--version",
    type=int,
    metavar="N",
    default=0,
    help="The API's version. Give the last that you signed, so that no older update can replace this API.",
)
@click.option("--recovery", type=options.PATH, metavar="KEY.pub", help="A spare key that can only transfer.")
@signing.unsigned_reply_time_option
@signing.allow_unsigned_option
@click.option(
    "--sensor",
    "sensors",
    type=options.unicode_text,
    metavar="SERIES",
    multiple=True,
    help="A series that only the secure UART may feed.",
)
@limits.series_options
@limits.store_size_option
@options.json_option
def init(
    folder: Path,
    owner: Path,
    api: Source | None,
    backend: str | None,
    natives: Path | None,
    version: int,
    recovery: Path | None,
    unsigned_reply_time: int | None,
    allow_unsigned: bool,
    sensors: tuple[str, ...],
    capacity: tuple[str, ...],
    retention: tuple[str, ...],
    rollup: tuple[str, ...],
    store_size: int | None,
    out: Output,
) -> None:
    """Make a device in a new or empty folder.

    The owner should take DIR/device.pub now, while the machine is still trusted.
    """
    owner_key = OwnerPublicKey.load(owner)
    kept: dict[str, Any] = limits.series_limits(capacity, retention, rollup)
    signing.warn_if_freezing(version)
    with about(api):
        device = Device.create(
            folder,
            owner_key,
            Program(api.text) if api else None,
            backend,
            natives=natives,
            allow_unsigned=allow_unsigned,
            sensors=sensors,
            version=version,
            store_size=store_size,
            **kept,
            recovery=None if recovery is None else OwnerPublicKey.load(recovery),
            unsigned_reply_time=unsigned_reply_time,
        )
    with device:
        if api is not None:
            signing.warn_if_no_exports(device, api)
        if allow_unsigned and unsigned_reply_time is None:
            signing.warn_of_untimed_requests()
        record = {"folder": str(folder), "backend": device.backend, "device": device.public_key.raw.hex()}
        out.done(record, f"Made a {device.backend} device. Its owner needs {folder / PUBLIC_KEY}.")
        # Only a board with no storage of its own has the normal world keep its store in this file.
        if device.backend == "tee" and (folder / FLASH).stat().st_size > 0:
            note(
                f"warning: {device.info()['backend']} is a board for development, and protects nothing from"
                f" Linux: its keys and readings are in {folder / FLASH}."
                " docs/reference/optee.md has boards that do."
            )
        limits.warn_if_disk_is_smaller(folder, device.backend, store_size)
        if rollup and not capacity and not retention:
            note("warning: a rollup keeps only what is dropped, so it also needs --retention or --capacity.")
        if not capacity and not retention and not out.as_json:
            note(
                "Each series takes a million readings and no more, unless it has a --capacity or --retention."
            )


@click.command()
@options.device_option()
@options.backend_option
@options.json_option
def info(folder: Path, backend: str | None, out: Output) -> None:
    """Show a device's backend, API, grants, room and series."""
    with Device.open(folder, backend) as device:
        facts = device.info()
    if out.as_json:
        out.record(facts)
    else:
        series = facts.pop("series")
        out.result({}, "\n".join([describe(facts), "", *series_rows(series)]))


@click.command()
@options.device_option()
@options.key_option()
@options.backend_option
@options.json_option
def salvage(folder: Path, key_file: Path, backend: str | None, out: Output) -> None:
    """Keep what is intact of a damaged store.

    Prints what was lost, which is then gone for good: copy flash.img first. From afar, sign the job
    `(salvage-store)` for the device instead.
    """
    key = signing.load_key(key_file)
    with Device.open(folder, backend) as device:
        report(out, [device.salvage(key)], None, None)


def describe(facts: dict[str, Any]) -> str:
    """Write one aligned line for each fact that has a value, and for each item of a fact that is a list."""
    lines = [
        (
            name,
            _grant_words(item)
            if name == "grants"
            else f"{_fact_words(item)} {_UNITS.get(name, '')}".rstrip(),
        )
        for name, value in facts.items()
        for item in (value if isinstance(value, list) else [value])
        if item is not None
    ]
    width = max(len(name) for name, _ in lines)
    return "\n".join(f"{name:{width}}  {printable(words)}" for name, words in lines)


def _fact_words(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _grant_words(grant: dict[str, Any]) -> str:
    rights = []
    if grant["series"]:
        words = ["reads" if grant["epsilon"] is None else "gets private answers on", _quoted(grant["series"])]
        words += [
            f"{bound} {iso_time(grant[bound])}" for bound in ("since", "until") if grant[bound] is not None
        ]
        if grant["epsilon"] is not None:
            words.append(f"with epsilon {grant['epsilon']} for each {grant['unit']} s")
        rights.append(" ".join(words) + (" (suspended)" if grant["suspended"] else ""))
    if grant["append"]:
        rights.append(f"appends to {_quoted(grant['append'])}")
    return f"{grant['holder']} {'; '.join(rights)}"


def _quoted(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def series_rows(series: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Write a table of the series. A column that says nothing of any of them is left out."""
    if not series:
        return ["no series"]
    numbers = ["count", "decimals", "capacity", "dropped"]
    numbers += [name for name in _OPTIONAL_COLUMNS if any(facts.get(name) for facts in series.values())]
    numbers += (
        ["bytes"] if any(facts.get("rolling") and facts.get("bytes") for facts in series.values()) else []
    )
    names = [printable(name) + (" (sensor)" if facts.get("sensor") else "") for name, facts in series.items()]
    width = max(map(len, ["series", *names]))
    rows = ["series".ljust(width) + "".join(f" {heading:>9}" for heading in numbers)]
    for name, facts in zip(names, series.values(), strict=True):
        rows.append(
            name.ljust(width)
            + "".join(f" {_cell(facts.get(heading)):>{max(9, len(heading))}}" for heading in numbers)
        )
    for name, facts in series.items():
        if facts.get("states"):
            rows.append(printable(f"states of {name}: {', '.join(facts['states'])}"))
    return rows


def _cell(number: int | None) -> str:
    return "-" if number is None else str(number)
