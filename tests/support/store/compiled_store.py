"""A stand-in for `Store` that has compiled code do the work, on a flash model in this process."""

import functools
import itertools
import os
import struct
from pathlib import Path
from types import SimpleNamespace

from support.devices.nor import Board, PowerCut
from support.store import store_driver as driver

from baremetalisp.aot.build import Profile, Program, Target, link, translate
from baremetalisp.host.backends import native
from baremetalisp.host.backends.child import Child, anonymous_file
from baremetalisp.secure.lang.diagnostics import ErrorKind, Fault, fault
from baremetalisp.secure.service.store.commit.catalog import Catalog
from baremetalisp.secure.service.store.commit.catalog_format import apply_changes
from baremetalisp.secure.service.store.encoding import Reader
from baremetalisp.secure.service.store.series.rules import AFTER_LATEST, EARLIEST, existing_series
from baremetalisp.secure.service.store.store import open_store
from baremetalisp.secure.wire.replies import Appended
from baremetalisp.toolchain.cache import PRIMITIVE_BODIES, SERVICE_SOURCES, cache_folder, cached_build


@functools.cache
def executable():
    start = native.START

    def build(output):
        modules = {"store_driver": Path(driver.__file__)}
        program = Program("store_driver", exports=("main",), profile=Profile.HEAP, modules=modules)
        source = output.with_name("driver.c")
        source.write_text(translate(program, cache_folder() / "mypy"))
        prims = [PRIMITIVE_BODIES / name for name in ("crypto.c", "crypto.zig", "process.c")]
        link([source, start, *prims], output, target=Target.host(), cache=cache_folder() / "zig")

    return cached_build("store-driver", [*SERVICE_SOURCES, start, driver.__file__], build)


class Compiled:
    """A running driver, which holds any number of stores."""

    def __init__(self):
        self.copy = anonymous_file("flash")
        self.copied = bytearray()
        (commands, sending), (receiving, answers) = os.pipe(), os.pipe()
        self.child = Child([str(executable())], {0: commands, 1: answers, driver.COPY_OF_FLASH: self.copy})
        os.close(commands)
        os.close(answers)
        self.sending, self.receiving = os.fdopen(sending, "wb"), os.fdopen(receiving, "rb")
        self.handles = itertools.count()
        self.receive()

    def close(self):
        self.child.stop()
        self.sending.close()
        self.receiving.close()
        os.close(self.copy)

    def open(self, flash):
        return self.start(flash, "open")

    def create(self, flash, settings, api, mebibytes, cipher):
        blobs = settings_blobs(settings)
        return self.start(flash, "create", int(api is not None), mebibytes, cipher, api or b"", *blobs)

    def start(self, flash, name, *arguments):
        store = CompiledStore(self, next(self.handles), flash)
        shape = flash.sector_size(), flash.sector_count(), flash.most_sectors()
        seeds = store.ask(name, *shape, *arguments).blobs
        store.signing_seed = seeds[0] if seeds else None
        return store if seeds else None

    def send(self, *fields):
        self.sending.write(driver.encode(driver.Message(*fields)))
        self.sending.flush()

    def receive(self):
        length = self.receiving.read(4)
        assert length, f"the compiled store {self.child.stop()}"
        return driver.decode(self.receiving.read(int.from_bytes(length, "little")))

    def mirror(self, flash, start, end):
        self.copied[start:end] = flash.data[start:end]
        os.pwrite(self.copy, self.copied[start:end], start)

    def ask(self, flash, numbers, blobs):
        if self.copied != flash.data:
            self.copied.clear()
            self.mirror(flash, 0, len(flash.data))
        self.send(driver.DONE, numbers, blobs)
        while (message := self.receive()).tag >= driver.PROGRAM:
            try:
                self.operate(flash, message)
                self.send(driver.DONE, [], [])
            except Fault as failure:
                self.mirror(flash, 0, len(flash.data))
                self.send(driver.FAULT, [], [failure.diagnostic.message.encode()])
            except PowerCut:
                self.send(driver.POWER_CUT, [], [])
                assert self.receive().tag == driver.POWER_CUT
                raise
        if message.tag == driver.FAULT:
            raise fault(ErrorKind(message.numbers[0]), message.blobs[0].decode())
        return message

    def operate(self, flash, message):
        if message.tag == driver.PROGRAM:
            [offset], [data] = message.numbers, message.blobs
            flash.program(offset, data)
            self.mirror(flash, offset, offset + len(data))
        elif message.tag == driver.ERASE:
            [sector] = message.numbers
            flash.erase(sector)
            self.mirror(flash, sector * flash.size, (sector + 1) * flash.size)
        else:
            flash.sync()


def settings_blobs(settings):
    unsigned = b"yes" if settings.allow_unsigned else b""
    return [settings.owner_signing_key, settings.owner_sealing_key, unsigned, *settings.sensors]


class CompiledStore:
    def __init__(self, compiled, handle, flash):
        self.compiled, self.handle, self.flash = compiled, handle, flash
        self.appender = self
        self.twin = None

    def ask(self, name, *arguments):
        numbers = [int(each) for each in arguments if isinstance(each, int)]
        blobs = [each for each in (name, *arguments) if not isinstance(each, int)]
        blobs = [each.encode() if isinstance(each, str) else each for each in blobs]
        operations = self.flash.operations
        try:
            return self.compiled.ask(self.flash, [self.handle, *numbers], blobs)
        finally:
            if self.flash.operations != operations:
                self.twin = None

    def __getattr__(self, name):
        """The methods that take only numbers and text, and return nothing that a test needs."""
        return functools.partial(self.ask, name)

    @property
    def ledger(self):
        """Where things lie, for a test that will damage them. CPython finds that out from a copy."""
        if self.twin is None:
            self.twin = open_store(Board(self.flash.copy()))
        return self.twin.ledger

    @property
    def settings(self):
        return driver.settings_from(self.ask("settings").blobs)

    def set_settings(self, settings):
        self.ask("set_settings", *settings_blobs(settings))

    def catalog(self):
        catalog = Catalog()
        apply_changes(Reader(self.ask("catalog").blobs[0]), catalog)
        return catalog

    def begin(self, request):
        self.ask("begin", request.series, request.decimals, request.time_decimals, request.joins)

    def stage_hidden(self, name, form, rows):
        self.ask("stage_hidden", name, form.decimals, form.time_decimals, rows)

    def delete(self, name, period):
        return self.ask("delete", name, period.since, period.until, period.ticks).numbers[0]

    def all_series(self):
        return list(self.catalog().series.values())

    def series(self, name):
        return existing_series(self.catalog(), name)

    def bookmarks(self):
        return self.catalog().bookmarks

    def api_version(self):
        return self.catalog().api_version

    def policy(self):
        return self.ask("policy").blobs[0]

    def last_serial(self):
        return self.ask("numbers").numbers[0]

    def commit_number(self):
        return self.ask("numbers").numbers[1]

    def api_text(self):
        return next(iter(self.ask("api_text").blobs), None)

    def last_reply(self, job_hash):
        return next(iter(self.ask("last_reply", job_hash).blobs), None)

    def read(self, name, position, start, end):
        """All that is left as one chunk, which saves many messages."""
        if position is None:
            return None
        [rows] = self.ask("read", name, position, start, EARLIEST if end == AFTER_LATEST else end).blobs
        numbers = struct.unpack(f"<{len(rows) // 8}q", rows)
        return SimpleNamespace(next_position=None, times=numbers[::2], values=numbers[1::2])

    def salvage(self):
        return [loss.decode() for loss in self.ask("salvage").blobs]

    def finish(self, bookmarks):
        numbers = self.ask(
            "finish", *(part for each in bookmarks for part in (each.name, each.value))
        ).numbers
        return [Appended(*numbers[start : start + 3]) for start in range(0, len(numbers), 3)]
