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
    """
    key = load_key(key_file)
    zone = chosen_time_zone()
    count = 0

    def lines(device: Device) -> Iterator[bytes]:
        nonlocal count
        for number, page in enumerate(device.read_pages(series, key)):
            rows = (
                f"{_time(time, page.time_decimals, zone)},{_number(value, page.decimals)}\r\n"
                for time, value in page
            )
            yield (("" if number else "time,value\r\n") + "".join(rows)).encode()
            count += len(page)

    with Device.open(folder) as device:
        write_atomically(output, lines(device))
    out.wrote(output, {"series": series, "readings": count}, f"Wrote {count} reading(s) to {output}.")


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
