"""`blisp ingest`."""

import csv
import dataclasses
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from baremetalisp.cli.shared.options import PATH, device_option, json_option, unicode_text
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, note
from baremetalisp.cli.shared.running import showing_log_of, stopping_gently, to_interval
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.owner import OwnerKey
    from baremetalisp.tables.ingest import Report, Target
    from baremetalisp.tables.live.follow import Follower
    from baremetalisp.tables.options import Options
    from baremetalisp.tables.table import Progress


def _to_delimiter(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise click.BadParameter("it must be one character other than a quote, or `tab`, or `space`")
    return delimiter


def _to_time_format(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
    from baremetalisp.tables.times.parsing import COUNTING_FORMATS, PERIOD_FORMAT

    names = [*COUNTING_FORMATS, PERIOD_FORMAT]
    if text is not None and text not in names and "%" not in text:
        raise click.BadParameter(f"it must be {', '.join(names)}, or a pattern such as %d.%m.%Y")
    return text


def _to_states(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[str, ...]:
    """The names are a row of CSV, so that one in quotes may hold a comma."""
    if text is None:
        return ()
    return tuple(
        name.strip() for name in next(csv.reader([text.replace("\n", " ") or ","], skipinitialspace=True))
    )


def _to_conditions(
    context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    parts = [text.partition("=") for text in texts]
    if not all(column and equals for column, equals, _ in parts):
        raise click.BadParameter("it must be COLUMN=VALUE")
    return tuple((column, value) for column, _, value in parts)


@click.command()
@click.argument("file", type=PATH)
@device_option()
@click.option(
    "--series",
    type=unicode_text,
    metavar="NAME",
    required=True,
    multiple=True,
    help="The series to append to, or to create. Give one for each --column.",
)
@click.option(
    "--column",
    "columns",
    type=unicode_text,
    metavar="NAME",
    required=True,
    multiple=True,
    help="The column of values: its name, or '#2'. May be repeated.",
)
@click.option(
    "--time",
    type=unicode_text,
    metavar="NAME",
    multiple=True,
    help="The column of times. Repeat it for Year, Month, Day and so on. Without it, readings count from 0.",
)
@click.option(
    "--time-of-day", type=unicode_text, metavar="NAME", help="A second column, if --time holds only the date."
)
@click.option(
    "--time-zone",
    type=unicode_text,
    metavar="ZONE",
    help="Where times with no offset are from, such as Europe/Berlin. The default is UTC.",
)
@click.option(
    "--where",
    type=unicode_text,
    metavar="COLUMN=VALUE",
    multiple=True,
    callback=_to_conditions,
    help="Read only the rows that have this value. May be repeated.",
)
@click.option(
    "--missing",
    type=unicode_text,
    metavar="WORD",
    multiple=True,
    help="A value that stands for no reading, such as -9999. May be repeated.",
)
@click.option(
    "--decimals",
    type=click.IntRange(0, 18),
    metavar="N",
    multiple=True,
    help="For a new series: once, or once for each. The default is the file's.",
)
@click.option(
    "--time-decimals",
    type=click.Choice([0, 3, 6, 9]),
    help="For a new series: the digits of a second to keep.",
)
@click.option(
    "--states",
    type=unicode_text,
    metavar="A,B,...",
    callback=_to_states,
    help="For a new series: the names that its values are, which are stored as 0, 1 and so on.",
)
@click.option("--round", is_flag=True, help="Round values that have more decimals than the series.")
@click.option(
    "--decimal-mark", type=click.Choice([".", ","]), help="Settles whether 1,234 is about 1 or 1000."
)
@click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Settles a date such as 03/04/2010."
)
@click.option(
    "--time-format",
    metavar="FORMAT",
    callback=_to_time_format,
    help="unix, unix-ms, unix-us, unix-ns, excel, period, or a strptime pattern.",
)
@click.option(
    "--year", type=click.IntRange(1, 9999), metavar="YEAR", help="For a --time-format that has none."
)
@click.option("--delimiter", metavar="CHAR", callback=_to_delimiter, help="What separates the cells.")
@click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251.")
@click.option("--sheet", type=unicode_text, metavar="NAME", help="Which sheet of a workbook to read.")
@click.option(
    "--skip-line",
    "skip_lines",
    type=click.IntRange(1),
    metavar="N",
    multiple=True,
    help="Leave out a line that is not a reading. May be repeated.",
)
@click.option("--follow", is_flag=True, help="Go on storing lines as they arrive, until stopped.")
@click.option(
    "--arrival-time", is_flag=True, help="With --follow, give each line the time at which it is read."
)
@click.option(
    "--commit-every",
    metavar="TIME",
    callback=to_interval,
    help="With --follow, gather readings for this long. The default is 1m on tee, and otherwise 0.",
)
@click.option(
    "--key",
    "key_file",
    type=PATH,
    metavar="NAME.key",
    help="Sign and encrypt the readings with an appender's key. For --replace it is the owner's.",
)
@click.option(
    "--replace", is_flag=True, help="Remove what each series holds from the file's first time to its last."
)
@json_option
def ingest(
    file: Path,
    folder: Path,
    series: tuple[str, ...],
    columns: tuple[str, ...],
    time: tuple[str, ...],
    decimals: tuple[int, ...],
    skip_lines: tuple[int, ...],
    follow: bool,
    arrival_time: bool,
    commit_every: float | None,
    key_file: Path | None,
    replace: bool,
    out: Output,
    **choices: Any,
) -> None:
    """Store columns of a CSV, TSV, JSON or .xlsx file as readings.

    FILE may be `-` for standard input. The encoding, the delimiter and the form of numbers and dates are
    worked out from the file. Either every reading is stored, exactly, or none is.

    With --follow, FILE is a growing file, a pipe or a serial port. Each line is stored as it arrives, and
    a bad one is logged and left out.
    """
    from baremetalisp.tables.options import Options

    options = Options(
        columns[0],
        next(iter(time), None),
        more_columns=columns[1:],
        more_times=tuple(dict.fromkeys(time))[1:],
        skip_lines=frozenset(skip_lines),
        **choices,
    )
    targets = _targets(series, decimals, options)
    _check_options(options, follow, arrival_time)
    if commit_every is not None and not follow:
        raise click.UsageError("--commit-every goes with --follow")
    if replace and (follow or key_file is None or options.time is None):
        raise click.UsageError("--replace needs --time and the owner's --key, and does not go with --follow")
    key = None
    if key_file is not None:
        from baremetalisp.cli.shared.signing import load_key

        if len(targets) > 1 and not replace:
            raise click.UsageError("a signed batch holds one series, so --key takes only one --column")
        key = load_key(key_file)
    if follow:
        from baremetalisp.tables.live.follow import Follower

        follower = Follower(
            file, folder, targets, options, key=key, stamps_arrival=arrival_time, commit_every=commit_every
        )
        _follow(follower, series, out)
    else:
        _ingest_whole(file, folder, targets, options, key, replace, out)


def _targets(series: tuple[str, ...], decimals: tuple[int, ...], options: "Options") -> list["Target"]:
    from baremetalisp.tables.ingest import Target

    if len(series) != len(options.columns):
        raise click.UsageError("give one --series for each --column")
    if len(set(series)) < len(series):
        raise click.UsageError("each --column needs a --series of its own")
    if len(decimals) not in (0, 1, len(series)):
        raise click.UsageError("give --decimals once, or once for each --series")
    if options.states and any(decimals):
        raise click.UsageError("a series of --states has no --decimals")
    chosen = decimals if len(decimals) > 1 else (next(iter(decimals), None),) * len(series)
    return [
        Target(name, each, options.time_decimals, options.states)
        for name, each in zip(series, chosen, strict=True)
    ]


def _check_options(options: "Options", follow: bool, arrival_time: bool) -> None:
    about_times = (options.time_of_day, options.time_format, options.date_order, options.time_zone)
    if options.time is None and any(about_times):
        raise click.UsageError("--time-of-day, --time-format, --time-zone and --date-order need --time")
    if options.year is not None and "%" not in (options.time_format or ""):
        raise click.UsageError("--year needs a pattern in --time-format")
    if arrival_time and (options.time is not None or not follow):
        raise click.UsageError("--arrival-time goes with --follow, and takes the place of --time")
    if follow and (options.sheet or options.year):
        raise click.UsageError("--sheet and --year do not go with --follow")


def _ingest_whole(
    file: Path,
    folder: Path,
    targets: list["Target"],
    options: "Options",
    key: "OwnerKey | None",
    replace: bool,
    out: Output,
) -> None:
    from baremetalisp.tables.ingest import states_option

    try:
        reports, removed, notes = _store(file, folder, targets, options, key, replace)
    except BLispError as error:
        # A series of states refuses a table that was read without them, before anything is stored.
        if options.states or error.kind != "input":
            raise
        options = _with_stored_states(folder, targets, options)
        if not options.states:
            raise
        if str(file) == STANDARD_STREAM or not file.is_file():  # It cannot be read again.
            error.hint = f"the series has states, so give {states_option(options.states)}"
            raise
        targets = [target._replace(states=options.states) for target in targets]
        reports, removed, notes = _store(file, folder, targets, options, key, replace)
    for text in notes:
        note(f"note: {text}")
    named = [(target.series, report) for target, report in zip(targets, reports, strict=True)]
    records = [{"series": name, **dataclasses.asdict(report)} for name, report in named]
    together = {"series": records, "stored": sum(report.stored for report in reports)}
    summary = "\n".join(_summary(name, report) for name, report in named)
    record = {**(records[0] if len(records) == 1 else together), "notes": notes}
    if removed is not None:
        record["removed"] = removed
        summary = f"removed {_counted(removed, 'reading')} in the file's span of time\n{summary}"
    out.done(record, summary)


def _store(
    file: Path,
    folder: Path,
    targets: list["Target"],
    options: "Options",
    key: "OwnerKey | None",
    replace: bool,
) -> tuple[list["Report"], int | None, list[str]]:
    """Return a report for each target, how many readings were replaced, and the notes."""
    from baremetalisp.host.device import Device
    from baremetalisp.tables.ingest import replace_with_table, store_table
    from baremetalisp.tables.table import read_table

    # The table comes first, so that a slow pipe does not keep others from the device.
    with (
        _progress_bar() as progress,
        read_table(file, options, progress) as table,
        Device.open(folder) as device,
    ):
        removed = None
        if replace and key is not None:
            reports, removed = replace_with_table(device, table, targets, key, progress)
        else:
            reports = store_table(device, table, targets, progress, key)
        return reports, removed, [*table.notes, *device.info()["warnings"]]


def _with_stored_states(folder: Path, targets: list["Target"], options: "Options") -> "Options":
    from baremetalisp.host.device import Device
    from baremetalisp.tables.ingest import with_stored_states

    with suppress(BLispError), Device.open(folder) as device:
        return with_stored_states(options, device, [target.series for target in targets])
    return options


def _follow(follower: "Follower", series: tuple[str, ...], out: Output) -> None:
    with showing_log_of("baremetalisp.follow"), stopping_gently(follower.stop):
        totals = follower.run()
    text = f"stored {_counted(totals.stored, 'reading')}; left out {_counted(totals.bad, 'bad line')}"
    if totals.skipped:
        text += f"; skipped {_counted(totals.skipped, 'empty cell')}"
    for reason, count in totals.left_out.items():
        text += "" if reason in ("bad", "empty") else f"; left out as {reason}: {count}"
    summary = "\n".join([*(f"note: {each}" for each in totals.notes if each[0].isdecimal()), text])
    out.done({"series": series[0] if len(series) == 1 else series, **dataclasses.asdict(totals)}, summary)


def _summary(series: str, report: "Report") -> str:
    parts = [
        f'stored {_counted(report.stored, "reading")} in series "{series}", '
        f"which now holds {report.count} with {_counted(report.decimals, 'decimal')}"
    ]
    if report.skipped:
        parts.append(f"skipped {_counted(report.skipped, 'empty cell')}")
    if report.dropped:
        parts.append(f"it dropped the oldest {report.dropped}")
    return "; ".join(parts)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


@contextmanager
def _progress_bar() -> Iterator["Progress"]:
    """On a terminal only. It leaves nothing behind."""
    from baremetalisp.tables.table import no_progress

    if not sys.stderr.isatty():
        yield no_progress
        return
    import rich.console
    import rich.progress

    with rich.progress.Progress(console=rich.console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
