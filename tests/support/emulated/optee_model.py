"""A model of OP-TEE, which stands in for `prim.tee` under CPython."""

import os
from collections import deque
from dataclasses import dataclass

from support.devices.nor import PowerCut

from baremetalisp.prim import tee
from baremetalisp.secure.platforms.firmware.optee import ERROR_ITEM_NOT_FOUND, FUNCTION_REQUEST, SUCCESS
from baremetalisp.secure.platforms.optee import plain_file
from baremetalisp.secure.platforms.optee.flash import OpteeFlash
from baremetalisp.secure.platforms.optee.objects import (
    ERROR_CORRUPT_OBJECT,
    ERROR_STORAGE_NO_SPACE,
    SECTOR_BYTES,
)
from baremetalisp.secure.platforms.optee.record import BuildRecord
from baremetalisp.secure.platforms.optee.sessions import Sessions
from baremetalisp.secure.service.platform import Known
from baremetalisp.toolchain.optee import encode_record


class NoMoreCalls(BaseException):
    """The script of calls is over."""


@dataclass
class Call:
    """A call from a client. The model fills in the last three fields."""

    session: int
    function: int = FUNCTION_REQUEST
    request: bytes = b""
    room: int = 65_536
    result: int | None = None
    reply: bytes | None = None
    milliseconds: int = 0


class Plugin:
    """The plugin and its file, as sectors by their numbers. Only `durable` is sure to outlast a power cut."""

    def __init__(self):
        self.sectors, self.durable, self.room = {}, {}, 2**32

    def call(self, command, offset, buffer):
        number, start = divmod(offset, SECTOR_BYTES)
        assert offset < 2**32 and len(buffer) <= min(65_536, SECTOR_BYTES - start)
        sector = self.sectors.get(number, b"\xff" * SECTOR_BYTES)
        match command:
            case plain_file.RESERVE if offset >= self.room:
                return ERROR_STORAGE_NO_SPACE
            case plain_file.READ:
                assert not any(buffer), "Linux sees the buffer"
                buffer[:] = sector[start : start + len(buffer)]
            case plain_file.WRITE:
                self.sectors[number] = sector[:start] + buffer + sector[start + len(buffer) :]
            case plain_file.ERASE:
                self.sectors.pop(number, None)
            case plain_file.SYNC:
                self.durable = dict(self.sectors)
        return SUCCESS

    def lose_power(self):
        self.sectors = dict(self.durable)


class Model:
    def __init__(self, monkeypatch):
        self.record = BuildRecord(bytes(32), False, False, Known.UNKNOWN, 16, b"")
        self.properties = {"gpd.tee.systemTime.protectionLevel": b"1000"}
        self.objects, self.changed_by_linux, self.current = {}, set(), None
        self.writes = []  # the size of each
        self.opens = 0
        self.writes_before_cut = self.writes_before_full = None
        self.plugin = None
        self.now, self.tick = 0, 0
        self.calls, self.call = deque(), Call(0)
        for name, value in vars(tee).items():
            if getattr(value, "__module__", None) == tee.__name__:
                monkeypatch.setattr(tee, name, getattr(self, name))

    def finish_call(self, result):
        self.call.result, self.call.milliseconds = result, self.now - self.call.milliseconds
        if not self.calls:
            raise NoMoreCalls
        self.call = self.calls.popleft()
        self.call.milliseconds = self.now
        return self.call.session

    def call_function(self):
        return self.call.function

    def request_length(self):
        return len(self.call.request)

    def copy_request(self):
        return self.call.request

    def offer_reply(self, reply):
        if len(reply) <= self.call.room:
            self.call.reply = reply
        return len(reply) <= self.call.room

    def open_object(self, name):
        self.current = None
        self.opens += 1
        if name in self.changed_by_linux:
            self.changed_by_linux.remove(name)
            del self.objects[name]
            return ERROR_CORRUPT_OBJECT
        if name not in self.objects:
            return ERROR_ITEM_NOT_FOUND
        self.current = name
        return SUCCESS

    def create_object(self, name, data):
        self.current = name
        self.changed_by_linux.discard(name)
        return self._commit(data, len(data))

    def close_object(self):
        self.current = None

    def object_size(self):
        return len(self.objects[self.current])

    def read_object(self, offset, buffer):
        data = self.objects[self.current][offset : offset + len(buffer)]
        assert len(data) == len(buffer)
        buffer[:] = data
        return SUCCESS

    def write_object(self, offset, data):
        old = self.objects[self.current]
        assert offset <= len(old), "OP-TEE would fill the gap with zeros"
        return self._commit(old[:offset] + data + old[offset + len(data) :], len(data))

    def _commit(self, contents, written):
        if len(self.writes) == self.writes_before_cut:
            raise PowerCut
        if len(self.writes) == self.writes_before_full:
            return ERROR_STORAGE_NO_SPACE
        self.writes.append(written)
        self.objects[self.current] = contents
        return SUCCESS

    def call_plugin(self, command, offset, buffer):
        return self.plugin.call(command, offset, buffer) if self.plugin else ERROR_ITEM_NOT_FOUND

    def milliseconds(self):
        self.now += self.tick
        return self.now

    def random_bytes(self, length):
        return os.urandom(length)

    def system_property(self, name):
        return self.properties.get(name, b"")

    def log(self, text):
        assert len(text) <= 200

    def build_record(self):
        return encode_record(self.record)


def new_flash():
    """The application's flash as it is after a start, within a call. A new store on it has 4 MiB."""
    sessions = Sessions()
    sessions.holder = 1
    return OpteeFlash(sessions, 16)
