"""The reply to an `info` request: a token, which the device signs, beside what only the agent vouches for."""

import json
from collections.abc import Mapping
from typing import Any

from baremetalisp.errors import BLispError
from baremetalisp.owner.decoding import decode_json

SeriesFacts = dict[str, int | bool | None]
"""One series as `Device.info` gives it: its `count`, `decimals`, `capacity` and so on."""


def encode_description(facts: Mapping[str, Any], token: bytes) -> bytes:
    return json.dumps({"token": token.hex(), "series": facts["series"], "room": facts.get("room")}).encode()


def decode_description(payload: bytes) -> tuple[bytes, dict[str, SeriesFacts], int | None]:
    """Return the token, the series and the room. Anything malformed is a `verification` error."""
    try:
        match decode_json(payload):
            case {"token": str(token), "series": dict(series), "room": int() | None as room} if all(
                map(_is_numbers, series.values())
            ):
                return bytes.fromhex(token), series, room
    except ValueError:
        pass
    raise BLispError("verification", "the description of the device is malformed")


def _is_numbers(facts: object) -> bool:
    return isinstance(facts, dict) and all(isinstance(fact, int | None) for fact in facts.values())
