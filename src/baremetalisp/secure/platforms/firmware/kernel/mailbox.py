"""The kernel's own copy of the one request in progress, and then of its reply."""

from enum import IntEnum
from typing import Final

from baremetalisp.prim.integers import i64
from baremetalisp.secure.platforms.firmware.buffer import Buffer
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES

NO_REPLY: Final = -1


class Stage(IntEnum):
    POSTED = 0  # It holds a request that the service has not yet taken.
    TAKEN = 1
    FINISHED = 2  # The service is waiting again, or has crashed.
    ASKING = 3  # It holds a question for the keeper of the store, whose answer is then posted.


class Mailbox:
    def __init__(self) -> None:
        self.buffer = Buffer(MAX_MESSAGE_BYTES)
        self.stage = Stage.FINISHED
        self.request_length: i64 = 0
        self.reply_length: i64 = NO_REPLY
        self.has_keeper = False  # Whether the service's requests come from a client that keeps its store.

    def is_being_served(self) -> bool:
        return self.stage == Stage.POSTED or self.stage == Stage.TAKEN

    def post(self, length: i64) -> None:
        self.stage = Stage.POSTED
        self.request_length = length
        self.reply_length = NO_REPLY
