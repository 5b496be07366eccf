"""Resolves the records of a SenML pack (RFC 8428) into the columns `n`, `t`, `v` and `u`."""

import decimal
import time
from decimal import Decimal
from typing import Any, Final

from baremetalisp.tables import limits
from baremetalisp.tables.cells import BadCell, quoted

_BASES: Final = frozenset({"bn", "bt", "bu", "bv", "bs", "bver"})
_VALUES: Final = frozenset({"v", "vs", "vb", "vd", "s"})
_LABELS: Final = _BASES | _VALUES | {"n", "u", "t", "ut"}
_TEXTS: Final = ("bn", "bu", "n", "u")
_NUMBERS: Final = ("bt", "bv", "bver", "t", "v")
_VERSION: Final = 10
_ABSOLUTE: Final = 2**28  # a smaller time is relative to now
_EXACT: Final = decimal.Context(prec=1000, traps=[])


def starts_pack(record: dict[str, Any]) -> bool:
    """Whether an array that starts with this object is SenML."""
    if any(label in record for label in ("bn", "bt", "bver")):
        return record.keys() <= _LABELS or _mistyped_label(record) is None
    is_named = "n" in record and not _VALUES.isdisjoint(record) and record.keys() <= _LABELS
    return is_named and _mistyped_label(record) is None


def _mistyped_label(record: dict[str, Any]) -> str | None:
    """The first label whose value has the wrong type."""
    wrong = [label for label in _TEXTS if not isinstance(record.get(label, ""), str)]
    wrong += [label for label in _NUMBERS if not isinstance(record.get(label, Decimal()), Decimal)]
    return next(iter(wrong), None)


class Pack:
    """A base field holds for its own record and all later ones, until it is given again."""

    def __init__(self) -> None:
        self.used_clock = False  # whether the last record's time was relative to now
        self._bases: dict[str, Any] = {}
        self._now = Decimal(time.time_ns() // 10**6).scaleb(-3)

    def resolve(self, record: dict[str, Any]) -> dict[str, Any] | None:
        """Return the record with its bases applied, or None if it only sets bases."""
        if label := _mistyped_label(record):
            raise BadCell(f"has a SenML field {quoted(label)} of the wrong type")
        if label := next((label for label in record if label.endswith("_")), None):
            raise BadCell(f"has the SenML field {quoted(label)}, which a reader must understand")
        for label in _BASES & record.keys():
            if len(str(record[label])) > limits.BASE_CHARACTERS:
                limit = f"the limit of {limits.BASE_CHARACTERS} characters"
                raise BadCell(f"has a SenML field {quoted(label)} longer than {limit}")
        bases = self._bases
        bases.update((label, record[label]) for label in _BASES & record.keys())
        if bases.get("bver", _VERSION) > _VERSION:
            raise BadCell(f"has SenML version {bases['bver']}, and only versions up to {_VERSION} are read")
        if record.keys() <= _BASES:
            return None
        moment = _EXACT.add(bases.get("bt", 0), record.get("t", 0))
        self.used_clock = moment < _ABSOLUTE
        return {label: value for label, value in record.items() if label not in _BASES} | {
            "n": bases.get("bn", "") + record.get("n", ""),
            "t": _EXACT.add(self._now, moment) if self.used_clock else moment,
            "v": _EXACT.add(bases.get("bv", 0), record["v"]) if "v" in record else None,
            "u": record.get("u", bases.get("bu", "")),
        }
