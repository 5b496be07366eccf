"""The host's side of the SMC interface: what Linux's `optee` driver does, but through the relay."""

import struct
from collections.abc import Sequence
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.base import Connection
from baremetalisp.host.backends.keeper import answer_question
from baremetalisp.host.backends.qemu.machine import Emulator
from baremetalisp.host.backends.session_errors import check_result
from baremetalisp.host.channel import expect
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.secure.platforms.firmware import optee, smc
from baremetalisp.secure.platforms.firmware.layout import PAGE_BYTES, SENSOR_BUFFER_BYTES
from baremetalisp.secure.wire.messages import MAX_MESSAGE_BYTES, GetInfo
from baremetalisp.secure.wire.replies import Info

_HEADER: Final = struct.Struct("<8I")
_PARAMETER: Final = struct.Struct("<4Q")


class Parameter(NamedTuple):
    attribute: int
    first: int = 0
    second: int = 0


class Answer(NamedTuple):
    """What the kernel left in a message."""

    result: int
    origin: int
    session: int
    reply_length: int


SERVICE_PARAMETERS: Final = (
    Parameter(smc.ATTRIBUTE_META_VALUE, optee.SERVICE_UUID_FIRST, optee.SERVICE_UUID_SECOND),
    Parameter(smc.ATTRIBUTE_META_VALUE),
)


def pack_message(command: int, function: int, session: int, parameters: Sequence[Parameter]) -> bytes:
    header = _HEADER.pack(command, function, session, 0, 0, 0, 0, len(parameters))
    return header + b"".join([_PARAMETER.pack(*parameter, 0) for parameter in parameters])


def unpack_answer(message: bytes) -> Answer:
    _, _, session, _, _, result, origin, _ = _HEADER.unpack_from(message)
    reply_length = _PARAMETER.unpack_from(message, _HEADER.size + _PARAMETER.size)[2]
    return Answer(result, origin, session, reply_length)


class RelayedConnection(Connection):
    """A session with the service. It owns `emulator`.

    `store` is a descriptor of the file in which to keep the store, on a board that has no flash.
    """

    def __init__(self, emulator: Emulator, store: int | None = None) -> None:
        self._store = store
        self.emulator = emulator
        self.child = emulator.child
        # The window's first page is the relay's.
        self.message_address = emulator.board.window.start + PAGE_BYTES
        self.request_address = self.message_address + PAGE_BYTES
        self.reply_address = self.request_address + MAX_MESSAGE_BYTES
        try:
            self.session = self.open_session()
            if store is not None:
                _succeeded(self.send(self.invocation(optee.FUNCTION_KEEP_STORE, 0)))
        except BaseException:
            self.close()
            raise

    def open_session(self) -> int:
        return _succeeded(self.send(pack_message(smc.OPEN_SESSION, 0, 0, SERVICE_PARAMETERS))).session

    def exchange(self, request: bytes) -> bytes:
        answer = self._deliver(optee.FUNCTION_REQUEST, request)
        while answer.result == optee.ASKS_KEEPER and self._store is not None:
            question = self.emulator.read(self.reply_address, answer.reply_length)
            answer = self._deliver(optee.FUNCTION_ANSWER, answer_question(self._store, question))
        return self.emulator.read(self.reply_address, _succeeded(answer).reply_length)

    def _deliver(self, function: int, message: bytes) -> Answer:
        """Hand the service a message, and wait until it has something to say."""
        self.emulator.write(self.request_address, message)
        answer = self.send(self.invocation(function, len(message)))
        while answer.result == optee.STILL_RUNNING:
            answer = self.send(self.invocation(optee.FUNCTION_CONTINUE, 0))
        return answer

    def invocation(self, function: int, request_length: int, room: int = MAX_MESSAGE_BYTES) -> bytes:
        request = Parameter(smc.ATTRIBUTE_MEMORY_IN, self.request_address, request_length)
        reply = Parameter(smc.ATTRIBUTE_MEMORY_OUT, self.reply_address, room)
        return pack_message(smc.INVOKE, function, self.session, (request, reply))

    def send(self, message: bytes) -> Answer:
        self.emulator.write(self.message_address, message)
        status, *resume = self.emulator.smc(smc.CALL_WITH_ARG, *divmod(self.message_address, 1 << 32))
        while status == smc.SMC_INTERRUPTED:
            status, *resume = self.emulator.smc(smc.RETURN_FROM_RPC, *resume)
        if status != smc.SMC_OK:
            raise BLispError("device", f"the firmware refused a call, with status {status:#x}")
        return unpack_answer(self.emulator.read(self.message_address, _HEADER.size + 2 * _PARAMETER.size))

    def feed_sensor(self, data: bytes) -> None:
        info = expect(decode_reply(self.exchange(encode_request(GetInfo()))), Info)
        if not any(series.sensor for series in info.series):
            hint = "name one with `init --sensor SERIES` when the device is created"
            raise BLispError("input", "the device has no series that a sensor may feed", hint=hint)
        room = SENSOR_BUFFER_BYTES // 2  # The kernel may still hold an unfinished line.
        for start in range(0, len(data), room):
            self.emulator.send_to_secure_uart(data[start : start + room])
            # The service stores what has arrived before it answers any request.
            self.exchange(encode_request(GetInfo()))

    def close(self) -> None:
        self.emulator.close()


def _succeeded(answer: Answer) -> Answer:
    check_result(answer.result)
    return answer
