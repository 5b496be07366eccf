"""An agent's word on why there is no reply. Nobody signs it, so it explains and never proves."""

import json
from typing import Final

from baremetalisp.protocol.errors import KINDS, BLispError

_LONGEST_MESSAGE: Final = 1000


def encode_refusal(error: BLispError) -> bytes:
    record = {"error": error.kind, "message": error.message, "line": error.line, "column": error.column}
    return json.dumps(record).encode()


def decode_refusal(payload: bytes) -> BLispError | None:
    """None if it is malformed."""
    try:
        record = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    match record:
        case {"error": str(kind), "message": str(message)} if kind in KINDS:
            error = BLispError(kind, f"its agent says: {message[:_LONGEST_MESSAGE]}")
            match record:
                case {"line": int(line), "column": int(column)} if line > 0 and column > 0:
                    error.line, error.column = line, column
            return error
    return None
