"""`blisp export`."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Final

import click

from baremetalisp.cli.shared import options
from baremetalisp.cli.shared.files import write_atomically
from baremetalisp.cli.shared.output import Output
from baremetalisp.cli.shared.requests import chosen_time_zone, time_zone_option
from baremetalisp.cli.shared.signing import load_key
from baremetalisp.errors import BLispError
from baremetalisp.host.device import Device
from baremetalisp.tables.times.guesses import needs_plus
from baremetalisp.tables.times.parsing import says_seconds

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)


@click.command()
@options.device_option()
@click.option("--series", type=options.unicode_text, metavar="NAME", required=True, help="What to export.")
@options.key_option()
@options.output_option("FILE.csv", "Where to write the readings, or - for standard output.")
@time_zone_option
@options.json_option
def export(folder: Path, series: str, key_file: Path, output: Path, out: Output) -> None:
    """Write all of a series as CSV, exactly as it was stored.

    The columns are `time` and `value`. Times are Unix seconds, or with --time-zone ISO dates in that zone.
    The first count of seconds that could be taken for a date, as 20100314 could, has a plus sign.
    A state is written as its name.
    """
    key = load_key(key_file)
    zone = chosen_time_zone()
    signs = _Signs(is_done=zone is not None)
    count = 0

    def lines(device: Device) -> Iterator[bytes]:
        nonlocal count
        for number, page in enumerate(device.read_pages(series, key)):
            names = dict(enumerate(map(_state_cell, page.states)))
            rows = (
                f"{signs.added_to(_time(time, page.time_decimals, zone))},"
                f"{names.get(value) or _number(value, page.decimals)}\r\n"
                for time, value in page
            )
            # Without the mark, Excel reads UTF-8 as a legacy code page.
            header = "\ufeff" * (not "".join(page.states).isascii()) + "time,value\r\n"
            yield (("" if number else header) + "".join(rows)).encode()
            count += len(page)

    with Device.open(folder) as device:
        write_atomically(output, lines(device))
    out.wrote(output, {"series": series, "readings": count}, f"Wrote {count} reading(s) to {output}.")


class _Signs:
    """Puts a plus sign on the first time that `ingest` would not otherwise read as Unix seconds."""

    def __init__(self, is_done: bool) -> None:
        self._is_done = is_done
        self._is_first = True

    def added_to(self, time: str) -> str:
        if not self._is_done:
            time = f"+{time}" if needs_plus(time, self._is_first) else time
            self._is_done, self._is_first = says_seconds(time), False
        return time


def _state_cell(name: str) -> str:
    """A name as a cell of CSV, which a spreadsheet takes for text."""
    from baremetalisp.tools.table import Table, to_csv

    return to_csv(Table([], [[name]], [])).decode("utf-8-sig").removesuffix("\r\n")


def _number(units: int, decimals: int) -> str:
    if not decimals:
        return str(units)
    digits = str(abs(units)).zfill(decimals + 1)
    return f"{'-' if units < 0 else ''}{digits[:-decimals]}.{digits[-decimals:]}"


def _time(ticks: int, decimals: int, zone: tzinfo | None) -> str:
    if zone is None:
        return _number(ticks, decimals)
    seconds, fraction = divmod(ticks, 10**decimals)
    try:
        text = (_EPOCH + timedelta(seconds=seconds)).astimezone(zone).isoformat()
    except (OverflowError, ValueError):
        message = f"the time {_number(ticks, decimals)} is not a date from the year 1 to 9999"
        raise BLispError("input", message, hint="leave out --time-zone, to get Unix seconds") from None
    # Python's dates have no nanoseconds, so the fraction is put in by hand.
    return f"{text[:19]}.{fraction:0{decimals}}{text[19:]}" if decimals else text
