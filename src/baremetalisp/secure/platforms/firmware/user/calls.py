"""The service's side of the system calls."""

from baremetalisp.prim.cpu import supervisor_call
from baremetalisp.prim.integers import i64
from baremetalisp.prim.memory import address_of
from baremetalisp.secure.platforms.firmware import system_calls as calls


def call(number: i64, buffer: bytes, argument: i64 = 0) -> i64:
    """Make a call with a buffer. Give the kernel one to write into only if nobody else has seen it."""
    return supervisor_call(number, address_of(buffer), len(buffer), argument)


def read_all(number: i64, argument: i64 = 0) -> bytes:
    """Take all that a call has to give. It must be one of those that return how much that is."""
    data = bytes(call(number, b"", argument))
    if len(data) > 0:
        call(number, data, argument)
    return data


def holds(fact: i64) -> bool:
    return supervisor_call(calls.BOARD_FACT, 0, 0, fact) == 1


class Messages:
    """Requests, replies and the keeper's answers, which all pass through the kernel's one mailbox."""

    def __init__(self) -> None:
        self.first_request: bytes | None = None
        self.has_request = False
        self.reply: bytes | None = None

    def receive(self) -> bytes:
        """Send the reply that was last set, and wait for a request."""
        request, self.first_request = self.first_request, None
        if request is not None:
            return request
        self.has_request = True
        self.reply = None
        return take(calls.AWAIT_REQUEST)

    def set_reply(self, message: bytes) -> None:
        self.reply = message
        put(message)

    def ask_keeper(self, question: bytes) -> bytes:
        """The question takes the mailbox, so what was there is put aside."""
        if not self.has_request:  # The service opens its store before it asks for its first request.
            self.first_request = self.receive()
        put(question)
        answer = take(calls.AWAIT_ANSWER)
        if self.reply is not None:
            put(self.reply)
        return answer


def put(message: bytes) -> None:
    result = call(calls.SET_REPLY, message)
    assert result != calls.REFUSED


def take(waiting_call: i64) -> bytes:
    message = bytes(supervisor_call(waiting_call))
    call(calls.TAKE_REQUEST, message)
    return message
