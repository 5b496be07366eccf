"""An agent's word on why there is no reply. Nobody signs it, so it explains and never proves."""

import json
from typing import Final

from baremetalisp.errors import KINDS, BLispError
from baremetalisp.owner.decoding import decode_json

_LONGEST_MESSAGE: Final = 1000


def encode_refusal(error: BLispError) -> bytes:
    record = {"error": error.kind, "message": error.message, "line": error.line, "column": error.column}
    return json.dumps(record | ({"hint": error.hint} if error.hint else {})).encode()


def decode_refusal(payload: bytes) -> BLispError | None:
    """Return the error that an agent reports, or None if its report is malformed."""
    try:
        record = decode_json(payload)
    except ValueError:
        return None
    match record:
        case {"error": str(kind), "message": str(message)} if kind in KINDS:
            error = BLispError(kind, f"its agent says: {message[:_LONGEST_MESSAGE]}")
            match record:
                case {"line": int(line), "column": int(column)} if line > 0 and column > 0:
                    error.line, error.column = line, column
            match record:
                case {"hint": str(hint)}:
                    error.hint = hint[:_LONGEST_MESSAGE]
            return error
    return None
