"""Fixtures for every test.

`BLISP_TEST_BACKENDS=python,native` narrows the backends that are tried, and `BLISP_TEST_MODE=ASAN` (or
`UBSAN` or `STRESS`) puts that build in place of the `native` service.
"""

import os
import signal
from functools import partial

import pytest

from baremetalisp.host.backends import native

pytest.register_assert_rewrite("support")

# The other backends need a board or a guest, and are tested where those are set up.
EVERYDAY_BACKENDS = ["python", "native", "qemu"]
CHOSEN_BACKENDS = os.environ.get("BLISP_TEST_BACKENDS", "").replace(",", " ").split() or EVERYDAY_BACKENDS


def pytest_configure():
    # A shell's background job ignores Ctrl-C, and so would the clients that tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if mode := os.environ.get("BLISP_TEST_MODE"):
        native.executable = partial(native.executable, mode=mode)


@pytest.fixture(scope="session", params=CHOSEN_BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(scope="session")
def proofs(tmp_path_factory):
    """A folder in which Coq has checked proofs/."""
    from support.proving.soundness import build

    folder = tmp_path_factory.mktemp("proofs")
    build(folder)
    return folder


@pytest.fixture(scope="session")
def device(backend):
    """A shared throw-away device with the built-in API, for tests that change nothing on it."""
    from baremetalisp import Device

    with Device.start(backend=backend) as started:
        yield started
