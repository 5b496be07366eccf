"""`blisp bookmarks`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from baremetalisp.cli.shared.options import PATH, device_option, json_option, unicode_text
from baremetalisp.cli.shared.output import Output
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.tables.live.bookmarks import Description


@click.command()
@device_option()
@click.option(
    "--remove",
    "unwanted",
    type=unicode_text,
    metavar="NAME",
    multiple=True,
    help="Remove the bookmark of this name, or those of this file. May be repeated.",
)
@click.option("--remove-gone", is_flag=True, help="Remove those of files that are no longer there.")
@click.option("--key", "key_file", type=PATH, metavar="APPENDER.key", help="Opens those made with this key.")
@json_option
def bookmarks(
    folder: Path, unwanted: tuple[str, ...], remove_gone: bool, key_file: Path | None, out: Output
) -> None:
    """List the places that followers have reached in their files, or remove some.

    A file whose bookmark is removed is stored from its top if it is followed again.
    """
    from baremetalisp.cli.shared.signing import load_key
    from baremetalisp.host.device import Device
    from baremetalisp.tables.live.bookmarks import describe
    from baremetalisp.tables.live.shelf import Shelf

    key = None if key_file is None else load_key(key_file)
    with Device.open(folder) as device:
        shelf = Shelf(device, folder)
        listed = [describe(name, value, key) for name, value in shelf.all().items()]
        is_removing = bool(unwanted) or remove_gone
        if is_removing:
            names = {name for text in unwanted for name in _named(text, listed)}
            listed = [each for each in listed if each.name in names or (remove_gone and each.is_gone())]
            shelf.remove([each.name for each in listed])
    lines = [("removed " if is_removing else "") + _line(each) for each in listed]
    record = {"removed" if is_removing else "bookmarks": [each._asdict() for each in listed]}
    (out.done if is_removing else out.result)(
        record, "\n".join(lines) or ("removed none" if is_removing else "there are no bookmarks")
    )


def _named(text: str, listed: list[Description]) -> list[str]:
    from baremetalisp.tables.live.bookmarks import full_path

    path = full_path(Path(text))
    names = [each.name for each in listed if text == each.name or path == each.file]
    if not names:
        hint = "`blisp bookmarks` lists their names"
        raise BLispError("input", f'no bookmark has the name or the file "{text}"', hint=hint)
    return names


def _line(bookmark: Description) -> str:
    parts = [bookmark.name, bookmark.file, bookmark.line is not None and f"line {bookmark.line}"]
    return "  ".join(part for part in [*parts, ", ".join(bookmark.series)] if isinstance(part, str) and part)
