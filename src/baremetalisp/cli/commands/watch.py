"""`blisp fleet watch`."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import threading
from contextlib import suppress
from csv import reader
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Final

import click

from baremetalisp.cli.shared import options, signing
from baremetalisp.cli.shared.broker import broker_options, showing_log
from baremetalisp.cli.shared.files import is_stream, read_bytes
from baremetalisp.cli.shared.output import STANDARD_STREAM, Output, error_record, finish, note
from baremetalisp.cli.shared.requests import chosen_time_zone, time_zone_option
from baremetalisp.cli.shared.running import stopping_gently, to_seconds
from baremetalisp.cli.shared.sql_output import show_table, sql_answer
from baremetalisp.errors import BLispError

if TYPE_CHECKING:
    from baremetalisp.fleet import Broker
    from baremetalisp.fleet.watching import Report
    from baremetalisp.sql.result import Table as SqlTable
    from baremetalisp.tools.table import Cell

_LEADING_COLUMNS: Final = ("device", "report", "made", "state", "status")
_LONGEST_HEADER: Final = 65_536
_SILENT: Final = 4  # the exit status of a fleet's command when a device does not answer


@click.command()
@options.key_option()
@click.option(
    "--devices", type=options.PATH, metavar="FOLDER", required=True, help="Holds each device's NAME.pub."
)
@broker_options
@click.option(
    "--client-id", metavar="ID", default="", help="Our MQTT client id. The default is kept in --state."
)
@click.option(
    "--csv", type=options.OUTPUT_PATH, metavar="FILE", help="Add each report's last value to this CSV."
)
@click.option("--columns", type=options.unicode_text, metavar="A,B,…", help="Names for the value's columns.")
@click.option(
    "--decimals",
    type=click.IntRange(0, 18),
    metavar="N",
    default=0,
    help="Put the decimal point back into the value's columns, but for a list's first.",
)
@time_zone_option
@click.option(
    "--report", "names", metavar="NAME", multiple=True, help="Show only this report. May be repeated."
)
@click.option(
    "--job", "jobs", type=options.PATH, metavar="JOB", multiple=True, help="Accept only these jobs' results."
)
@click.option(
    "--state",
    type=options.PATH,
    metavar="FILE",
    help="Remembers what has arrived. The default is beside the CSV, or else in the --devices folder.",
)
@click.option("--count", type=click.IntRange(1), metavar="N", help="Stop after this many reports.")
@click.option("--timeout", metavar="S", callback=to_seconds, help="Stop after this long.")
@options.json_option
def watch(
    key_file: Path,
    devices: Path,
    broker: Broker,
    client_id: str,
    csv: Path | None,
    columns: str | None,
    decimals: int,
    names: tuple[str, ...],
    jobs: tuple[Path, ...],
    state: Path | None,
    count: int | None,
    timeout: float | None,
    out: Output,
) -> None:
    """Open the devices' standing reports as they arrive.

    Each is called fresh, repeated, stale or rolled-back, by the state of the store that its device signed.
    """
    from baremetalisp.fleet import Fleet
    from baremetalisp.fleet.watching import Watcher

    if (columns or decimals) and csv is None:
        raise click.UsageError("--columns and --decimals go with --csv.")
    table = (
        None
        if csv is None
        else _Csv(csv, [each.strip() for each in columns.split(",")] if columns else [], decimals)
    )
    if state is None:
        state = csv.with_name(f".{csv.name}.watch") if table and csv and table.is_file else devices / ".watch"
    key = signing.load_key(key_file)
    enrolled = Fleet(devices, broker).devices
    watcher = Watcher(enrolled, broker, key, state, jobs=list(map(read_bytes, jobs)), client_id=client_id)
    shown = 0

    def show(report: Report) -> None:
        nonlocal shown
        if names and report.stamp.name not in names:
            return
        rows = _sql_rows(report)
        if table is not None:
            table.add(report, rows)
        _print(out, report, rows)
        shown += 1
        if shown == count:
            watcher.stop()

    timer = threading.Timer(timeout or 0, watcher.stop)
    if timeout is not None:
        timer.start()
    try:
        with showing_log(), stopping_gently(watcher.stop):
            watcher.run(show, lambda: note(f"watching for reports on {broker.url}"))
    finally:
        timer.cancel()
    finish(_SILENT if shown < (count or 0) else 0)


def _made(report: Report) -> str:
    seconds = min(report.stamp.made // 1000, 253_402_300_799)  # the agent may claim any time
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _sql_rows(report: Report) -> SqlTable | None:
    """Return the table in the report of a SQL job. One device's bad answer must not end the watch."""
    result = report.result
    if result.error is not None or not result.answers:
        return None
    try:
        return sql_answer(result.answers[-1].text, report.device)
    except BLispError as error:
        note(f"warning: {report.device}: report {report.stamp.name} is no table: {error.message}")
        return None


def _print(out: Output, report: Report, rows: SqlTable | None) -> None:
    stamp, result = report.stamp, report.result
    title = f"{report.device}: report {stamp.name} {stamp.number}"
    if report.why:
        note(f"warning: {title} is {report.status}: {report.why}")
    if report.missed:
        note(f"warning: {title} follows {report.missed} that never arrived")
    origin = {
        "device": report.device,
        "report": stamp.name,
        "number": stamp.number,
        "made": _made(report),
        "state": report.state,
        "status": report.status,
        "missed": report.missed,
        "job": result.job_hash.hex(),
        "api": result.api_hash.hex(),
    }
    heading = f"{report.device}  {stamp.name}  {_made(report)}  {report.status}"
    if rows is not None:
        if not out.as_json:
            out.result({}, heading)
        show_table(out, rows, fields=origin)
        return
    for answer in result.answers:
        record = {"text": answer.text, "type": answer.type} | (
            {"fuel": answer.fuel} if result.has_fuel else {}
        )
        out.result(record | origin, f"{heading}  {answer.text}")
    if result.error is not None and out.as_json:
        out.record(error_record(result.error) | origin)
    elif result.error is not None:
        note(f"{title} failed: {result.error.kind}: {result.error.message}")


class _Csv:
    """A CSV file that grows by whole reports."""

    def __init__(self, path: Path, columns: list[str], decimals: int) -> None:
        self.is_file = str(path) != STANDARD_STREAM and not is_stream(path)
        self._path = path
        self._columns = columns
        self._decimals = decimals
        self._zone = chosen_time_zone()
        self._header: list[str] = []  # once this watch has written a row

    def add(self, report: Report, sql_rows: SqlTable | None) -> None:
        from baremetalisp.fleet.watching import REPEATED
        from baremetalisp.tools.table import csv_bytes, csv_field

        result = report.result
        if report.status == REPEATED or result.error is not None or not result.answers:
            return
        try:
            titles, values = self._of_value(report) if sql_rows is None else self._of_sql(sql_rows)
        except BLispError as error:
            note(f"warning: {report.device}: report {report.stamp.name} is not in the CSV: {error.message}")
            return
        leading: list[Cell] = [
            report.device,
            report.stamp.name,
            _made(report),
            Decimal(report.state),
            report.status,
        ]
        if rows := [[*map(csv_field, leading), *row] for row in values]:
            # Only the start of a file may have a byte-order mark.
            later = csv_bytes(rows).removeprefix(codecs.BOM_UTF8)
            self._write(csv_bytes([[*_LEADING_COLUMNS, *titles], *rows]), later)
            self._header = self._header or [*_LEADING_COLUMNS, *titles]

    def _of_value(self, report: Report) -> tuple[list[str], list[list[str]]]:
        from baremetalisp.tools.table import csv_field, tabulate_by_device

        printed = {"": report.result.answers[-1].text}
        rows = tabulate_by_device(printed, self._columns, self._decimals, self._zone).rows
        width = len(rows[0]) if rows else 0
        titles = self._columns or (["value"] if width == 1 else [f"value {n + 1}" for n in range(width)])
        return list(map(csv_field, titles)), [list(map(csv_field, row)) for row in rows]

    def _of_sql(self, table: SqlTable) -> tuple[list[str], list[list[str]]]:
        from baremetalisp.tools.sql.formats import csv_rows
        from baremetalisp.tools.table import csv_field

        titles = list(map(csv_field, table.columns))
        header = self._header_in_file() if self.is_file else self._header
        if header and header != [*_LEADING_COLUMNS, *titles]:
            raise BLispError(
                "input", "its columns are not the file's. Watch each --report with its own --csv"
            )
        return titles, list(csv_rows(table))

    def _header_in_file(self) -> list[str]:
        """It is empty if the file has no whole line yet."""
        try:
            with self._path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                start = file.read(_LONGEST_HEADER)
        except OSError:
            return []
        return next(reader(io.StringIO(start, newline=""))) if "\n" in start else []

    def _write(self, first: bytes, later: bytes) -> None:
        try:
            if self.is_file:
                _append_whole(self._path, first, later)
            else:
                self._write_to_stream(later if self._header else first)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise BLispError("input", f"cannot write {self._path}: {error.strerror}") from None

    def _write_to_stream(self, data: bytes) -> None:
        if str(self._path) == STANDARD_STREAM:
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        else:
            with self._path.open("ab") as stream:
                stream.write(data)


def _append_whole(path: Path, first: bytes, later: bytes) -> None:
    """Add `first` to an empty file, or else `later`. If that fails, no part of it stays."""
    with path.open("a+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - len(first)))
        end = file.readall()
        kept = size - _torn_length(end, size, first, later)
        data = later if kept else first
        if kept == size and end and not end.endswith((b"\n", b"\r")):
            note(f"warning: the last row of {path} had no line break, and may be cut short")
            data = (b"\r\n" if later.endswith(b"\r\n") else b"\n") + data
        try:
            file.truncate(kept)
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except BaseException:
            with suppress(OSError):
                file.truncate(kept)
            raise


def _torn_length(end: bytes, size: int, first: bytes, later: bytes) -> int:
    """How much of these very rows a watcher wrote before it was killed. `end` is the file's last bytes."""
    if end.endswith(b"\n"):
        return 0
    if size == len(end) and first.startswith(end):
        return size
    starts = (match.end() for match in re.finditer(b"\n", end))
    return next((len(end) - start for start in starts if later.startswith(end[start:])), 0)
