"""The times that bound a grant, as users write them and as they are shown."""

import re
from datetime import UTC, datetime, timedelta
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.framing import LARGEST_INTEGER, SMALLEST_INTEGER

Time = int | str | datetime

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_SECOND: Final = timedelta(seconds=1)


def unix_seconds(time: Time) -> int:
    """Read Unix seconds, an ISO date and time, or a `datetime`. A time with no offset is in UTC."""
    if isinstance(time, str):
        time = _parse(time.strip())
    if isinstance(time, datetime):
        seconds, fraction = divmod((time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH, _SECOND)
        if fraction:
            raise BLispError("input", f"{time.isoformat()} is not a whole second")
        return seconds
    if type(time) is not int or not SMALLEST_INTEGER <= time <= LARGEST_INTEGER:
        raise BLispError("input", f"a time must be a date, or Unix seconds that fit in 64 bits, not {time!r}")
    return time


def iso_time(seconds: int) -> str:
    """Write Unix seconds as an ISO date and time, or as they are if no calendar reaches them."""
    try:
        return (_EPOCH + seconds * _SECOND).isoformat().replace("+00:00", "Z")
    except OverflowError:
        return str(seconds)


def _parse(text: str) -> int | datetime:
    if re.fullmatch(r"[-+]?[0-9]{1,20}", text):
        return int(text)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        hint = "write it as 2010-03-01, as 2010-03-01T08:00:00+01:00, or in Unix seconds"
        raise BLispError("input", f"{text!r} is not a time", hint=hint) from None
