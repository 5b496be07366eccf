"""Keeps a service's store in the device's flash file, for a board that has no storage of its own."""

import os
import struct
from typing import Final

from baremetalisp.secure.lang.diagnostics import Fault
from baremetalisp.secure.platforms.firmware import keeper
from baremetalisp.secure.platforms.process.platform import FileFlash
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

_QUESTION: Final = struct.Struct("<BII")


def answer_question(flash: int, question: bytes) -> bytes:
    """Do what the service asks (the firmware's `keeper`) to the file `flash`, and return the answer."""
    try:
        action, place, length = _QUESTION.unpack_from(question)
        if length < MAX_MESSAGE_BYTES:
            return bytes([keeper.DONE]) + _obey(FileFlash(flash), action, place, length, question)
    except (Fault, ValueError, struct.error):
        pass
    return bytes([keeper.FAILED])


def _obey(flash: FileFlash, action: int, place: int, length: int, question: bytes) -> bytes:
    match action:
        case keeper.READ:
            return flash.read(place, length)
        case keeper.RANDOM:
            return os.urandom(length)
        case keeper.PROGRAM:
            flash.program(place, question[_QUESTION.size :])
        case keeper.ERASE:
            flash.erase(place)
        case keeper.SYNC:
            flash.sync()
        case _:
            raise ValueError(action)
    return b""
