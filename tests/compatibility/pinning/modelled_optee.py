"""A `Device` whose service is the trusted application's source, running on the tests' model of OP-TEE."""

import threading
from contextlib import contextmanager, suppress
from queue import Queue

import pytest
from compatibility.pinning.internals import optee_calls, optee_model, optee_platform, optee_server

from baremetalisp import Device
from baremetalisp.host.backends.base import Connection, Setup
from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.channel import Link

_ROOM = 1 << 20


class _LiveModel(optee_model.Model):
    """Takes its calls from another thread, one at a time."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.waiting, self.finished = Queue(), Queue()

    def finish_call(self, result):
        self.finished.put(result)
        self.call = self.waiting.get()
        if self.call is None:
            raise optee_model.NoMoreCalls
        return self.call.session

    def milliseconds(self):
        """Slow enough that no timed request overruns, whatever the machine is doing."""
        self.now += 1
        return self.now // 16


class _Session(Connection):
    def __init__(self, model):
        self.model = model
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()
        model.finished.get()

    def serve(self):
        try:
            with suppress(optee_model.NoMoreCalls):
                optee_server.serve(optee_platform.OpteePlatform(), [])
        finally:
            self.model.finished.put(None)

    def exchange(self, request):
        call = optee_model.Call(1, request=request, room=_ROOM)
        while True:
            self.model.waiting.put(call)
            result = self.model.finished.get()
            if result != optee_calls.STILL_RUNNING:
                assert result == optee_calls.SUCCESS
                return call.reply
            call = optee_model.Call(1, optee_calls.FUNCTION_CONTINUE, room=_ROOM)

    def close(self):
        self.model.waiting.put(None)
        self.thread.join()
        self.model.finished.get()


@contextmanager
def modelled_device(folder):
    """Each file in `folder` is an object of secure storage. They are written back at the end of the block."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        model = _LiveModel(monkeypatch)
        model.objects = {path.name: path.read_bytes() for path in folder.iterdir()}
        with Device(Link("tee", Setup(anonymous_file("unused")), None, lambda *_: _Session(model))) as device:
            yield device
    for path in folder.iterdir():
        path.unlink()
    for name, contents in model.objects.items():
        (folder / name).write_bytes(contents)
