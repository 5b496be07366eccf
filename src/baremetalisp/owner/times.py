"""The times that bound a grant or a delete, as users write them and as they are shown."""

import math
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.wire.framing import LARGEST_INTEGER, SMALLEST_INTEGER

Time = int | str | datetime
ExactTime = Time | float | Decimal | Fraction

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


def exact_seconds(time: ExactTime) -> Fraction:
    """Like `unix_seconds`, but with any fraction of a second. Digits that could be a date need a sign."""
    if isinstance(time, str):
        return _parse_exactly(time.strip())
    if isinstance(time, datetime):
        elapsed = (time if time.tzinfo else time.replace(tzinfo=UTC)) - _EPOCH
        nanoseconds = 1000 * (elapsed // timedelta(microseconds=1)) + getattr(time, "nanosecond", 0)  # pandas
        return Fraction(nanoseconds, 10**9)
    if isinstance(time, float | Decimal | Fraction) and math.isfinite(time):
        return Fraction(str(time))
    return Fraction(unix_seconds(time))  # type: ignore[arg-type]


def _parse_exactly(text: str) -> Fraction:
    if re.fullmatch(r"(19|20)[0-9]{2}([01][0-9]([0-3][0-9])?)?", text):
        hint = f"write a date as 2010-03-01, or Unix seconds as +{text}"
        raise BLispError("input", f"{text} could be a date, or Unix seconds", hint=hint)
    if re.fullmatch(r"[-+]?[0-9]{1,20}\.[0-9]{1,20}", text):
        return Fraction(text)
    # Python's dates would drop nanoseconds.
    if found := re.fullmatch(r"(.*:[0-9]{2}:[0-9]{2})[.,]([0-9]{1,20})(.*)", text):
        return unix_seconds(found[1] + found[3]) + Fraction(f"0.{found[2]}")
    return Fraction(unix_seconds(text))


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
