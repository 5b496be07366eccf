"""Better hints for a device's errors about the libraries, of which the device knows nothing."""

import re
from typing import Final

from baremetalisp.errors import BLispError

# What the prelude, SQL and pandas call a reducer of `stats`.
_REDUCERS: Final = {
    "sum": "total",
    "length": "count",
    "min": "lowest",
    "minimum": "lowest",
    "max": "highest",
    "maximum": "highest",
    "avg": "mean",
    "average": "mean",
    "std": "deviation",
    "stddev": "deviation",
    "var": "variance",
}


_SINCE_RELEASE_3: Final = frozenset(["fold-merged", "in-order?", "fold-rollups", "rollup"])


def order_hint(error: BLispError) -> str:
    """Return the hint for an error of a program that reads in the order of storing, but need not."""
    if "in order of time" not in error.message:
        return error.hint
    return "a device sorts late readings if its API exports fold-merged and in-order?, as release 3's does"


def _home_of(name: str) -> str | None:
    """Return the library to import for a name."""
    from baremetalisp.libraries.linker.units import library_with

    home = library_with(name)
    # `over` is of no use without a reducer, and `stats` has both.
    return "stats" if home == "reducer" else home


def unknown_name_hint(error: BLispError, has_imports: bool) -> str:
    """Return the error's hint, with the import that would bring the name that it misses."""
    missing = re.fullmatch(r"unknown name (\S+)", error.message)
    if error.kind != "name" or missing is None:
        return error.hint
    name = missing[1]
    if name in _SINCE_RELEASE_3:
        return f"{name} came with release 3: upgrade the device, and copy it into any API file of your own"
    if has_imports and name == "zone":
        return 'give --time-zone, or values={"zone": ...} in Python, or write (utc) for zone'
    if has_imports and name in _REDUCERS:
        ours = f"the libraries call that reducer {_REDUCERS[name]}"
    elif home := _home_of(name):
        ours = f"{name} is in a library: start with (import {home})"
    else:
        return error.hint
    return error.hint if ours in error.hint else f"{error.hint}\n{ours}".lstrip()


def reducer_hint(error: BLispError, marked: str) -> str | None:
    """Return a hint if something else stands where a reducer should. `marked` is the source at the error."""
    words = re.findall(r"[^\s()]+", marked)
    if error.kind != "type" or not words:
        return None
    is_over = words[0] in ("over", "over-pairs", "over-joined")
    wants_reducer = re.match(r"expected \(Pure \(-> \(Units\)|.*found Units\Z", error.message) is not None
    if words[-1] in _REDUCERS and (wants_reducer or (is_over and error.message.startswith(f"{words[-1]} "))):
        return f"{words[-1]} is not a reducer: write {_REDUCERS[words[-1]]}, which (import stats) brings"
    if wants_reducer:
        return "a reducer goes here, such as mean or (quantile 0.95): `blisp library stats` lists some"
    return None
