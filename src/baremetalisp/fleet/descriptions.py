"""The reply to an `info` request: a token, which the device signs, beside what only the agent vouches for."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.owner.decoding import decode_json

SeriesFacts = dict[str, Any]
"""One series as `Device.info` gives it: its `count`, `decimals`, `capacity`, `states` and so on."""

_STORE_NUMBERS: Final = ("store-size", "reserved", "days-left", "written")


class Description(NamedTuple):
    """An agent of release 2 gives nothing for `store` and `exports`."""

    token: bytes
    series: dict[str, SeriesFacts]
    room: int | None
    store: dict[str, Any]
    exports: frozenset[str]


def encode_description(facts: Mapping[str, Any], token: bytes, exports: Iterable[str] = ()) -> bytes:
    """States travel apart from their series, of which a collector of release 2 takes only numbers."""
    series = facts["series"]
    record = {
        "token": token.hex(),
        "series": {name: {**each, "states": None} for name, each in series.items()},
        "room": facts.get("room"),
        "states": {name: each["states"] for name, each in series.items() if each.get("states")},
        "store": {name: facts.get(name) for name in _STORE_NUMBERS},
        "warnings": facts.get("warnings", []),
        "exports": sorted(exports),
    }
    return json.dumps(record).encode()


def decode_description(payload: bytes) -> Description:
    """Anything malformed is a `verification` error."""
    try:
        match record := decode_json(payload):
            case {"token": str(token), "series": dict(series), "room": int() | None as room} if all(
                map(_is_numbers, series.values())
            ):
                assert isinstance(record, dict)
                states = _mapping(record.get("states", {}))
                for name, facts in series.items():
                    facts["states"] = _texts(states.get(name, [])) or None
                exports = frozenset(_texts(record.get("exports", [])))
                return Description(bytes.fromhex(token), series, room, _store(record), exports)
    except ValueError:
        pass
    raise BLispError("verification", "the description of the device is malformed")


def _store(record: Mapping[str, object]) -> dict[str, Any]:
    if "store" not in record:
        return {}
    store = {name: _mapping(record["store"]).get(name) for name in _STORE_NUMBERS}
    if not all(isinstance(n, int | None) or (isinstance(n, float) and abs(n) < 1e9) for n in store.values()):
        raise ValueError
    return store | {"warnings": _texts(record.get("warnings", []))}


def _is_numbers(facts: object) -> bool:
    return isinstance(facts, dict) and all(isinstance(fact, int | None) for fact in facts.values())


def _mapping(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise ValueError
    return value


def _texts(value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
        raise ValueError
    "".join(value).encode()  # Half of a surrogate pair raises a `ValueError`.
    return value
