"""Fixtures for every test.

`BLISP_TEST_BACKENDS=python,native` narrows the backends that are tried, and `BLISP_TEST_MODE=ASAN` (or
`UBSAN` or `STRESS`) puts that build in place of the `native` service.
"""

import os
from functools import partial

import pytest

from baremetalisp.host.backends import BACKENDS, native

# The other backends need a board or a guest, and are tested where those are set up.
EVERYDAY_BACKENDS = [name for name in ("python", "native", "qemu") if name in BACKENDS]
CHOSEN_BACKENDS = os.environ.get("BLISP_TEST_BACKENDS", "").replace(",", " ").split() or EVERYDAY_BACKENDS


def pytest_configure():
    if mode := os.environ.get("BLISP_TEST_MODE"):
        native.executable = partial(native.executable, mode=mode)


@pytest.fixture(scope="session", params=CHOSEN_BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def device(backend):
    """A shared throw-away device with the built-in API, for tests that change nothing on it."""
    from baremetalisp import Device

    with Device.start(backend=backend) as started:
        yield started
