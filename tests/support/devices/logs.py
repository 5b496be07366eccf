"""A logger with all that happens to its files, and a device that a simulation can kill its feed around."""

import bz2
import gzip
import lzma
import os
import shutil
import subprocess
from contextlib import contextmanager

from support.devices.live import OWNER, new_device

from baremetalisp import Device
from baremetalisp.errors import BLispError
from baremetalisp.host.appending import Appending

PACKERS = {
    ".gz": gzip.compress,
    ".xz": lambda data: lzma.compress(data, preset=0),
    ".bz2": bz2.compress,
    ".zst": lambda data: subprocess.run(["zstd"], input=data, capture_output=True, check=True).stdout,
}


class Logger:
    """Keeps its file open, as a daemon does. Without `appends` it goes on at its old offset."""

    def __init__(self, path, header, appends=True):
        self.path, self.header, self.appends = path, header, appends
        self.open()
        self.write(header)

    def open(self):
        self.descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | (os.O_APPEND if self.appends else 0))
        os.lseek(self.descriptor, 0, os.SEEK_END)

    def close(self):
        os.close(self.descriptor)

    def reopen(self):
        self.close()
        self.open()

    def write(self, text):
        os.write(self.descriptor, text.encode())

    def rotations(self):
        """The newest first."""
        return sorted(self.path.parent.glob(f"{self.path.name}.[0-9]*"), key=self._number)

    def _number(self, path):
        return int(path.name.removeprefix(f"{self.path.name}.").partition(".")[0])

    def _make_way(self):
        for old in reversed(self.rotations()):
            number = self._number(old)
            old.rename(old.with_name(old.name.replace(f".{number}", f".{number + 1}", 1)))
        return self.path.with_name(f"{self.path.name}.1")

    def rename(self):
        """The logger goes on writing to the old file until `reopen`."""
        self.path.rename(self._make_way())
        self.path.write_text(self.header)

    def copy_and_truncate(self):
        shutil.copy(self.path, self._make_way())
        os.truncate(self.path, 0)

    def replace(self, text, in_place):
        if in_place:
            self.path.write_bytes(text.encode())
        else:
            self.path.with_name("new").write_bytes(text.encode())
            self.path.with_name("new").replace(self.path)
        self.reopen()


def compress(path, ending, keeps_time=False):
    packed, status = path.with_name(path.name + ending), path.stat()
    packed.write_bytes(PACKERS[ending](path.read_bytes()))
    if keeps_time:
        os.utime(packed, ns=(status.st_atime_ns, status.st_mtime_ns))
    path.unlink()


class Killed(BaseException):
    """The feed's process ends here, and all that it held in memory is lost."""


class HeldDevice:
    """One service for all of a feed's batches, which spares starting one for each.

    `mishap` strikes the next commit: it is a moment, "before" or "after", and an exception.
    """

    def __init__(self, folder, monkeypatch, **settings):
        self.folder = new_device(folder, **settings)
        self.device = Device.open(folder)
        self.mishap = None
        commit = Appending.commit

        def commit_with_mishap(batch):
            (moment, error), self.mishap = self.mishap or ("", None), None
            if moment == "before":
                batch.cancel()
            else:
                commit(batch)
            if error is not None:
                raise error

        monkeypatch.setattr(Device, "open", contextmanager(lambda _: (yield self.device)))
        monkeypatch.setattr(Appending, "commit", commit_with_mishap)

    def plan_mishap(self, chance):
        errors = [Killed(), BLispError("device", "the service died")]
        self.mishap = (chance.choice(["before", "after"]), chance.choice(errors))

    def facts(self, series):
        return self.device.info()["series"].get(series, {"count": 0, "dropped": 0})

    def readings(self, series="temp"):
        return list(self.device.read(series, OWNER)) if self.facts(series)["count"] else []

    def values(self, series="temp"):
        return [value for _, value in self.readings(series)]
