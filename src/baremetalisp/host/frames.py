"""Between NumPy's or pandas' objects and readings or results. Nothing else here imports either."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Final

from baremetalisp.errors import BLispError
from baremetalisp.host.values import Data

_DECIMALS: Final = range(19)
_TIME_DECIMALS: Final = (0, 3, 6, 9)
_TIME_UNITS: Final = {0: "s", 3: "ms", 6: "us", 9: "ns"}
_LARGEST: Final = 2**63 - 1


def pack_arrays(
    readings: Any, decimals: int | None, time_decimals: int | None, are_chosen: bool
) -> tuple[bytes, int, int]:
    """Return the rows to send, their decimals and their time decimals. Nothing is rounded.

    None asks for as few as the readings need. `are_chosen` says that the caller named the decimals.
    """
    import numpy

    if decimals not in (None, *_DECIMALS):
        raise BLispError("input", "decimals must be from 0 to 18")
    if time_decimals not in (None, *_TIME_DECIMALS):
        raise BLispError("input", "time decimals must be 0, 3, 6 or 9")
    times, values = (_plain_array(column) for column in _columns(readings))
    if len(times) != len(values):
        raise BLispError("input", f"there are {len(times)} times, but {len(values)} values")
    is_labelled = hasattr(readings, "iloc")
    if is_labelled and decimals and not are_chosen and values.dtype.kind in "iu" and len(values):
        raise BLispError(
            "input",
            f"the series has {decimals} decimals, so these integers could be real values or its units",
            hint=f"convert real values with .astype(float), or pass decimals={decimals} for units",
        )
    rows = numpy.empty((len(times), 2), "<i8")
    rows[:, 0], time_decimals = _units(times, time_decimals, _TIME_DECIMALS, "time")
    rows[:, 1], decimals = _units(values, decimals, _DECIMALS, "value")
    return rows.tobytes(), decimals, time_decimals


def with_values_mapped(readings: Any, convert: Callable[[Any], Any]) -> Any:
    """The same readings as rows, with each value that is no number put through `convert`."""
    import numpy

    times, values = _columns(readings)
    if (plain := _plain_array(values)).dtype.kind not in "OUT":
        return readings
    times, values = _plain_array(times), _plain_array(numpy.array([convert(each) for each in plain], object))
    if len(times) != len(values):
        raise BLispError("input", f"there are {len(times)} times, but {len(values)} values")
    return numpy.rec.fromarrays([times, values])


def _columns(readings: Any) -> tuple[Any, Any]:
    if isinstance(readings, tuple):
        return readings[0], readings[1]
    if hasattr(readings, "iloc"):
        if readings.ndim == 1 and len(readings) and isinstance(readings.iloc[0], tuple | list):
            return _columns(_rows(readings.tolist()))
        if readings.ndim == 1:
            return readings.index, readings
    elif readings.dtype.names is not None and len(readings.dtype.names) == 2:
        return readings[readings.dtype.names[0]], readings[readings.dtype.names[1]]
    elif readings.ndim == 2 and readings.shape[1] == 2:
        return readings[:, 0], readings[:, 1]
    elif readings.ndim == 1 and (readings.dtype.kind == "O" or not len(readings)):
        return _columns(_rows(readings.tolist()))
    raise BLispError(
        "input",
        f"this {type(readings).__name__} does not hold one column of times and one of values",
        hint="pass (times, values), or a Series whose index has the times, as in frame.set_index(T)[V]",
    )


def _rows(pairs: list[Any]) -> Any:
    import numpy

    try:
        return numpy.array([(time, value) for time, value in pairs], dtype=object).reshape(-1, 2)
    except (TypeError, ValueError):
        raise BLispError("input", "the readings must be numbers, or (time, value) pairs") from None


def _plain_array(column: Any) -> Any:
    """The column as a NumPy array. Dates with a zone become UTC, and those without are taken as UTC."""
    import numpy

    if numpy.ma.is_masked(column):
        _refuse_missing(column.mask)
    if hasattr(column, "isna"):
        _refuse_missing(numpy.asarray(column.isna()))
        if getattr(column.dtype, "tz", None) is not None:
            column = getattr(column, "dt", column).tz_convert(None)
    array = numpy.asarray(column)
    if array.dtype.kind == "O" and all(isinstance(item, int | numpy.integer) for item in array):
        if any(not -_LARGEST - 1 <= int(item) <= _LARGEST for item in array):
            raise BLispError("input", "a reading's time and value must each fit in 64 bits")
        return array.astype("i8")
    return array


def _refuse_missing(missing: Any) -> None:
    if missing.any():
        message = f"reading {missing.argmax() + 1} has a missing or infinite time or value"
        raise BLispError("input", message, hint="leave such readings out, as with dropna()")


def _units(column: Any, decimals: int | None, allowed: Iterable[int], what: str) -> tuple[Any, int]:
    """The column as integers with `decimals`, or with the first of `allowed` that keeps it exact."""
    import numpy

    kind = column.dtype.kind
    if kind in "biu" or not len(column):
        if len(column) and column.max() > _LARGEST:
            raise BLispError("input", f"the {what} {column.max()} does not fit in 64 bits")
        return column.astype("i8"), decimals or 0
    if kind != "f" and (kind, what) != ("M", "time"):
        hint = "convert them with pandas.to_datetime or pandas.to_numeric"
        raise BLispError("input", f"{what}s of type {column.dtype} cannot be stored", hint=hint)
    _refuse_missing(numpy.isnat(column) if kind == "M" else ~numpy.isfinite(column))
    for tried in allowed if decimals is None else [decimals]:
        units, exact = _scale_dates(column, tried) if kind == "M" else _scale_floats(column, tried)
        if exact.all():
            return units, tried
    first = exact.argmin()
    name = "decimals" if what == "value" else "time_decimals"
    raise BLispError(
        "input",
        f"the {what} of reading {first + 1}, {column[first]}, cannot be stored exactly in 64 bits"
        + ("" if decimals is None else f" with {name}={decimals}"),
        hint=f"round the {what}s first, or give a new series other {name}",
    )


def _scale_dates(dates: Any, decimals: int) -> tuple[Any, Any]:
    import numpy

    try:
        scaled = dates.astype(f"datetime64[{_TIME_UNITS[decimals]}]")
    except OverflowError:
        return dates, numpy.zeros(len(dates), bool)
    return scaled.astype("i8"), scaled.astype(dates.dtype) == dates


def _scale_floats(floats: Any, decimals: int) -> tuple[Any, Any]:
    """A float is exact if it is within the error of a sum or two, as 0.1 + 0.2 is of 0.3."""
    import numpy

    with numpy.errstate(all="ignore"):
        scaled = numpy.rint(floats.astype("f8") * 10.0**decimals)
        error = numpy.abs((scaled / 10.0**decimals).astype(floats.dtype) - floats)
        slack = 2 * numpy.spacing(numpy.abs(floats)) if floats.itemsize >= 8 else 0
        # Where floats are nearly as coarse as the units, a small error is a real difference.
        exact = (error == 0) | (error <= slack) & (error * 10.0**decimals < 1e-3)
        return scaled.astype("i8"), exact & (numpy.abs(scaled) < 2.0**63)


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise BLispError("input", "to_pandas needs pandas", hint="pip install pandas") from None
    return pandas


def value_to_pandas(value: Any, columns: Sequence[str] | None) -> Any:
    """Nested tuples are spread over columns, `(Some x)` becomes x, and `None` is missing."""
    pandas = _pandas()
    items = value if isinstance(value, list) else [value]
    rows = [_cells(item) for item in items]
    if columns is None and rows and not any(isinstance(_unwrapped(item), tuple) for item in items):
        return pandas.Series([row[0] for row in rows])
    width = max(map(len, rows), default=len(columns or ()))
    if columns is not None and len(columns) != width:
        raise BLispError("input", f"{len(columns)} columns are named, but the rows have {width}")
    return pandas.DataFrame(rows, columns=None if columns is None else list(columns))


def _unwrapped(item: Any) -> Any:
    while isinstance(item, Data) and item.name == "Some" and len(item.fields) == 1:
        item = item.fields[0]
    return None if item == Data("None") else item


def _cells(item: Any) -> list[Any]:
    cells, pending = [], [item]
    while pending:
        field = _unwrapped(pending.pop())
        if isinstance(field, tuple):
            pending.extend(reversed(field))
        else:
            cells.append(field)
    return cells


def readings_to_pandas(
    name: str, pairs: Sequence[tuple[int, int]], decimals: int, time_decimals: int, states: Sequence[str]
) -> Any:
    pandas = _pandas()
    import numpy

    rows = numpy.array(pairs, "i8").reshape(-1, 2)
    dates = rows[:, 0].astype(f"datetime64[{_TIME_UNITS[time_decimals]}]")
    index = pandas.DatetimeIndex(dates, name="time").tz_localize("UTC")
    if states:
        names = [states[code] if 0 <= code < len(states) else str(code) for _, code in pairs]
        return pandas.Series(
            pandas.Categorical(names, list(dict.fromkeys([*states, *names]))), index, name=name
        )
    return pandas.Series(rows[:, 1] / 10**decimals if decimals else rows[:, 1], index=index, name=name)
