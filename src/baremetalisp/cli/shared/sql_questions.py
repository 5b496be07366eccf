"""`blisp sign --sql`: a statement as the source of one job."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final

import click

from baremetalisp.cli.shared import options, sql_input
from baremetalisp.cli.shared.diagnostics import Source
from baremetalisp.cli.shared.output import about
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey
    from baremetalisp.sql.approved import Question


def _to_states(
    context: click.Context, option: click.Parameter, settings: Sequence[str]
) -> dict[str, list[str]]:
    states = {}
    for setting in map(options.unicode_text, settings):
        series, _, names = setting.partition("=")
        if not series or not names:
            raise BLispError("input", "--states needs a series and its states", hint="write pump=IDLE,RUN")
        states[series] = [name.strip() for name in names.split(",")]
    return states


question_options: Final = options.combined(
    click.option(
        "--sql", "is_sql", is_flag=True, help="The request is SQL, which must run wholly on the device."
    ),
    sql_input.table_options,
    click.option(
        "--states",
        metavar="SERIES=A,B,…",
        multiple=True,
        callback=_to_states,
        help="For SQL: this series holds these states, in this order. It can be repeated.",
    ),
    click.option(
        "--device",
        "folder",
        type=options.PATH,
        metavar="DIR",
        help="For SQL: check it against this device's series, and take their states and sizes from there.",
    ),
    click.option("--explain", is_flag=True, help="For SQL: also show what leaves the device, and the BLisp."),
)


def compile_sql(
    source: Source,
    key: OwnerKey,
    device_name: str | None,
    release: int,
    states: dict[str, list[str]],
    folder: Path | None,
    **terms: Any,
) -> Question:
    """`terms` are the engine's options."""
    from baremetalisp.sql.approved import compile_question
    from baremetalisp.sql.catalog import Catalog
    from baremetalisp.sql.databases import OpenDevice

    if folder is None:
        catalog = Catalog.assumed(states, modern=release >= 3)
    elif states:
        raise click.UsageError("--states cannot go with --device, which knows its own.")
    else:
        with Device.open(folder) as device:
            catalog, device_name = OpenDevice(device, key).catalog(), device.name
    with about(source):
        sql_input.check_parameters([source.text])
        chosen = sql_input.chosen_options(parameters=sql_input.parameters_for(source.text), **terms)
        return compile_question(source.text, chosen, catalog=catalog, device_name=device_name)


def name_of_device(public_key: Path) -> str:
    """Return what SQL calls the device with this key: NAME, for NAME/device.pub or an enrolled NAME.pub."""
    return public_key.absolute().parent.name if public_key.name == "device.pub" else public_key.stem
