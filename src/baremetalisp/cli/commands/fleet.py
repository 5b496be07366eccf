"""`blisp fleet`: the commands that ask, update or change many devices."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from baremetalisp.cli.commands import changes, sql
from baremetalisp.cli.commands.watch import watch
from baremetalisp.cli.shared import options, signing
from baremetalisp.cli.shared.broker import broker_options, showing_log
from baremetalisp.cli.shared.csv_plot import Exports, export_options
from baremetalisp.cli.shared.fleet_output import (
    report_answers,
    report_changes,
    report_combined,
    report_descriptions,
    report_statuses,
    waiting,
)
from baremetalisp.cli.shared.output import Output, about, finish
from baremetalisp.cli.shared.requests import (
    RequestCommand,
    argument_source,
    limit_options,
    read_request,
    source_options,
)
from baremetalisp.cli.shared.sources import read_api
from baremetalisp.cli.shared.sql_output import file_options
from baremetalisp.libraries import Program

if TYPE_CHECKING:
    from baremetalisp.fleet import Broker, Fleet
    from baremetalisp.owner import Change


def fleet_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gather `key_file`, the devices and the broker into the command's `enrolled`, and add `out`."""

    @click.option(
        "--devices", type=options.PATH, metavar="FOLDER", required=True, help="Holds each device's NAME.pub."
    )
    @broker_options
    @click.option(
        "--client-id", metavar="ID", default="", help="Our MQTT client id. By default the broker picks."
    )
    @options.json_option
    @functools.wraps(command)
    def with_fleet(devices: Path, broker: Broker, client_id: str, key_file: Path | None, **rest: Any) -> None:
        from baremetalisp.fleet import Fleet

        key = None if key_file is None else signing.load_key(key_file)
        command(enrolled=Fleet(devices, broker, key, client_id=client_id), **rest)

    return with_fleet


_timeout_option = click.option(
    "--timeout",
    type=click.FloatRange(0, min_open=True),
    metavar="S",
    default=30,
    show_default=True,
    help="How long to wait for the devices.",
)

_expire_option = click.option(
    "--expire",
    type=click.IntRange(min=1),
    metavar="S",
    help="Let the broker drop a job that no agent has collected by then.",
)


@click.group()
def fleet() -> None:
    """Ask many devices at once, over MQTT.

    Each device has a `blisp agent`. If any device is silent the exit status is 4. Otherwise it is the highest
    that a device's error calls for.
    """


@fleet.command(cls=RequestCommand)
@source_options
@options.key_option()
@fleet_options
@_timeout_option
@_expire_option
@click.option(
    "--combine", metavar="LAMBDA", help="Reduce the values with (LAMBDA so-far next), in order of name."
)
@signing.expect_api_option
@options.backend_option
@limit_options
@signing.reply_time_option
@signing.encrypt_option
@signing.serial_option
@export_options
def run(
    expression: str | None,
    file: Path | None,
    enrolled: Fleet,
    out: Output,
    combine: str | None,
    expect_api: Path | None,
    backend: str | None,
    exports: Exports,
    **terms: Any,
) -> None:
    """Run a signed request on every device.

    --combine runs here, on a throw-away device of the given --backend.
    """
    from baremetalisp.fleet.combine import Combiner

    source = read_request(expression, file)
    expected = None if expect_api is None else Program(read_api(expect_api).text)
    function = None if combine is None else argument_source("<combine>", combine)
    with about(function):
        combiner = None if function is None else Combiner(function.text, source.text, backend)
    with waiting(enrolled) as progress:
        outcome = enrolled.run(
            source.program or Program(source.text),
            combine=combiner,
            expect_api=expected,
            progress=progress,
            **terms,
        )
    status = report_answers(out, outcome, source)
    if combine is not None:
        status = max(status, report_combined(out, outcome, function))
    if outcome.combined is not None:
        exports.write(outcome.combined.text)
    elif combine is None and outcome.results:
        exports.write_by_device({name: result.text for name, result in outcome.results.items()})
    finish(status)


@fleet.command("sql", cls=RequestCommand)
@sql.statement_options
@options.key_option()
@fleet_options
@_timeout_option
@click.option(
    "--partial", is_flag=True, help="Answer without the devices that are silent or fail, and name them."
)
@sql.asking_options
@file_options
def ask_sql(enrolled: Fleet, timeout: float, **rest: Any) -> None:
    """Ask all the devices in SQL, as one database.

    Each sends only its part of the answer. With no statement, this is a prompt.
    """
    from baremetalisp.sql.databases import WholeFleet

    with showing_log():
        sql.ask(WholeFleet(enrolled, timeout), **rest)


@fleet.command("status")
@options.key_option(required=False)
@fleet_options
@_timeout_option
def show_status(enrolled: Fleet, timeout: float, out: Output) -> None:
    """Attest every device: its API, and what it protects.

    With --key, a device that has another owner is an error.
    """
    with waiting(enrolled) as progress:
        statuses = enrolled.status(timeout=timeout, progress=progress)
    finish(report_statuses(out, statuses, None, "attested"))


@fleet.command()
@options.key_option(required=False)
@fleet_options
@_timeout_option
def info(enrolled: Fleet, timeout: float, out: Output) -> None:
    """Show each device's series, room and grants.

    The device signs its grants. The series and the room are only its agent's word.
    """
    with waiting(enrolled) as progress:
        statuses = enrolled.info(timeout=timeout, progress=progress)
    finish(report_descriptions(out, statuses))


@fleet.command()
@click.argument("file", type=options.PATH)
@options.version_option
@options.key_option()
@fleet_options
@_timeout_option
@signing.encrypt_option
def update(file: Path, version: int, enrolled: Fleet, out: Output, **terms: Any) -> None:
    """Roll out an API file, and report who took it.

    It is safe to run again, for the devices that were away.
    """
    api = read_api(file)
    signing.warn_if_freezing(version)
    with waiting(enrolled) as progress:
        statuses = enrolled.update(Program(api.text), version, progress=progress, **terms)
    finish(report_statuses(out, statuses, api, f"took version {version}"))


def _for_every_device(form: changes.Form) -> click.Command:
    @options.key_option()
    @fleet_options
    @_timeout_option
    @_expire_option
    @signing.serial_option
    def apply(change: Change, enrolled: Fleet, out: Output, **terms: Any) -> None:
        with waiting(enrolled) as progress:
            outcome = enrolled.change(change, progress=progress, **terms)
        status = report_changes(out, outcome)
        changes.note_effect(change)
        form.warn(change)
        finish(status)

    return form.command(apply)


fleet.add_command(watch)
for _form in changes.FORMS:
    fleet.add_command(_for_every_device(_form))
