"""Devices that are fed while a test runs."""

import subprocess
import time
from contextlib import contextmanager

from support.commands import spawn

from baremetalisp import Device, OwnerKey
from benchmarks.broker import wait_until

OWNER = OwnerKey.generate()


def new_device(folder, **settings):
    """On the backend that opens quickly, since a feed opens it for every batch."""
    Device.create(folder, OWNER.public, backend="native", **settings).close()
    return folder


def stored(folder, series="temp"):
    time.sleep(0.1)  # A test that polls this must leave the device to the feed for most of the time.
    with Device.open(folder) as device:
        return list(device.read(series, OWNER)) if series in device.info()["series"] else []


def wait_for(folder, count, series="temp"):
    """Wait until the series has that many readings, and return them."""
    return wait_until(lambda: len(found := stored(folder, series)) >= count and found)


@contextmanager
def running(*arguments, log, **options):
    """A `blisp` process that is killed at the end of the block. Its standard error is added to `log`."""
    with (
        log.open("a") as errors,
        spawn(*arguments, **{"stdin": subprocess.DEVNULL} | options, stderr=errors) as process,
    ):
        try:
            yield process
        finally:
            process.kill()
