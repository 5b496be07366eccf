"""The service in the test's own process, on a board whose every part a test can see and break."""

import os
import struct

from support.devices.nor import NorFlash

from baremetalisp.host.channel import expect
from baremetalisp.host.wire import decode_reply, encode_request
from baremetalisp.owner import DevicePublicKey, open_result, sign_job
from baremetalisp.secure.service.platform import Platform
from baremetalisp.secure.service.server import Service
from baremetalisp.secure.wire import messages, replies


class ModelBoard(Platform):
    def __init__(self, *, storage=True, has_entropy=True, api=b""):
        self.chip = NorFlash(sector_size=8192) if storage else None
        self.has_entropy = has_entropy
        self.api = api
        self.console = []
        self.uart = b""
        self.crash_reply = None

    def backend(self):
        return "model"

    def image_hash(self):
        return bytes(32)

    def initial_api(self):
        return self.api

    def flash(self):
        return self.chip

    def entropy(self, length):
        return os.urandom(length) if self.has_entropy else None

    def log(self, text):
        self.console.append(text)

    def reply_if_crashed(self, message):
        self.crash_reply = message

    def sensor_input(self):
        received, self.uart = self.uart, b""
        return received

    def receive(self):
        raise AssertionError("a bench hands requests to the service itself")

    def reply(self, message):
        raise AssertionError("a bench takes replies from the service itself")


class Bench:
    """A client of a service on a model board. A `Failed` reply is raised as a `BLispError`."""

    def __init__(self, board=None, natives=()):
        self.board = board or ModelBoard()
        self.natives = list(natives)
        self.restart()

    def restart(self):
        self.service = Service(self.board, self.natives)

    def exchange(self, request):
        return decode_reply(self.service.answer(encode_request(request)))

    def ask(self, request, expected):
        return expect(self.exchange(request), expected)

    def provision(self, owner, *, allow_unsigned=False, sensors=(), api=None):
        public = owner.public
        request = messages.Provision(public.signing, public.sealing, allow_unsigned, list(sensors), api)
        self.owner = owner
        self.key = DevicePublicKey(self.ask(request, replies.Info).device_key)
        return self

    def info(self):
        return self.ask(messages.GetInfo(), replies.Info)

    def eval(self, source):
        return self.ask(messages.Eval(1_000_000, 4096, source.encode()), replies.Evaluated)

    def append(self, series, readings):
        self.ask(messages.BeginAppend(series, 0), replies.Done)
        self.ask(messages.AppendReadings(packed(readings)), replies.Done)
        return self.ask(messages.FinishAppend(), replies.Appended)

    def submit(self, signed):
        result = self.ask(messages.Submit(signed), replies.Sealed).result
        return open_result(result, self.owner, self.key, job=signed)

    def run(self, source):
        """Sign the source for this device, and open its result."""
        return self.submit(sign_job(source, self.owner, device=self.key))

    def readings(self, series):
        opened = self.run(f'(reverse (fold-readings "{series}" (lambda (t v all) (Cons [t v] all)) Nil))')
        assert opened.error is None, opened.error
        return opened.answers[0].text


def packed(readings):
    return b"".join(struct.pack("<qq", time, value) for time, value in readings)
