"""Making owners and devices, and looking after them: `keygen`, `init`, `info` and `salvage`."""

import os
from pathlib import Path
from typing import Any

import click

from baremetalisp.cli import options
from baremetalisp.cli.diagnostics import Source, printable
from baremetalisp.cli.output import Output, about
from baremetalisp.cli.requests import report
from baremetalisp.host.device import Device
from baremetalisp.host.folder import PUBLIC_KEY
from baremetalisp.owner import OwnerKey, OwnerPublicKey
from baremetalisp.protocol.errors import BLispError


@click.command()
@click.argument("name")
@options.json_option
def keygen(name: str, out: Output) -> None:
    """Make an owner's keys: NAME.key and NAME.pub.

    NAME.key is private, and stays off the devices. Neither file is ever overwritten.
    """
    if not os.path.basename(name):
        raise click.UsageError("NAME must end in a file name, such as `owner`.")
    private, public = Path(f"{name}.key"), Path(f"{name}.pub")
    for path in (private, public):
        if os.path.lexists(path):
            raise BLispError("input", f"{path} exists, and a key is never overwritten")
    key = OwnerKey.generate()
    key.save(private)
    try:
        key.public.save(public)
    except BaseException:
        private.unlink()
        raise
    record = {"key": str(private), "public": str(public), "owner": key.public.fingerprint.hex()}
    out.done(record, f"Wrote {private}, which must stay private, and {public}, which devices get.")


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option(
    "--owner", type=options.PATH, metavar="OWNER.pub", required=True, help="The owner's public key."
)
@options.api_option
@options.backend_option
@options.natives_option
@click.option(
    "--allow-unsigned",
    is_flag=True,
    help="Let anyone ask for sealed answers. They can then learn the readings by timing them.",
)
@click.option(
    "--sensor",
    "sensors",
    type=options.unicode_text,
    metavar="SERIES",
    multiple=True,
    help="A series that only the secure UART may feed.",
)
@options.json_option
def init(
    folder: Path,
    owner: Path,
    api: Source | None,
    backend: str | None,
    natives: Path | None,
    allow_unsigned: bool,
    sensors: tuple[str, ...],
    out: Output,
) -> None:
    """Make a device in a new or empty folder.

    The owner should take DIR/device.pub now, while the machine is still trusted.
    """
    owner_key = OwnerPublicKey.load(owner)
    with about(api):
        device = Device.create(
            folder,
            owner_key,
            api.text if api else None,
            backend,
            natives=natives,
            allow_unsigned=allow_unsigned,
            sensors=sensors,
        )
    with device:
        record = {"folder": str(folder), "backend": device.backend, "device": device.public_key.raw.hex()}
        out.done(record, f"Made a {device.backend} device. Its owner needs {folder / PUBLIC_KEY}.")


@click.command()
@options.device_option()
@options.backend_option
@options.json_option
def info(folder: Path, backend: str | None, out: Output) -> None:
    """Show a device's backend, API and series."""
    with Device.open(folder, backend) as device:
        facts = device.info()
    if out.as_json:
        out.record(facts)
    else:
        series = facts.pop("series")
        out.result({}, "\n".join([describe(facts), "", *_series_rows(series)]))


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
    key = OwnerKey.load(key_file)
    with Device.open(folder, backend) as device:
        report(out, [device.salvage(key)], None, None)


def describe(facts: dict[str, Any]) -> str:
    """One aligned line for each fact that has a value."""
    words = {
        name: ("yes" if value else "no") if isinstance(value, bool) else value
        for name, value in facts.items()
    }
    width = max(map(len, words))
    return "\n".join(f"{name:{width}}  {value}" for name, value in words.items() if value is not None)


def _series_rows(series: dict[str, dict[str, int]]) -> list[str]:
    if not series:
        return ["no series"]
    numbers = ("count", "decimals", "capacity", "dropped")
    names = [printable(name) + (" (sensor)" if facts["sensor"] else "") for name, facts in series.items()]
    width = max(map(len, ["series", *names]))
    rows = ["series".ljust(width) + "".join(f" {heading:>9}" for heading in numbers)]
    for name, facts in zip(names, series.values(), strict=True):
        rows.append(name.ljust(width) + "".join(f" {facts[heading]:>9}" for heading in numbers))
    return rows
