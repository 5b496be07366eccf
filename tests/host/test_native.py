"""What is particular to the compiled service in its process."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support.processes import resident_bytes, status_of

from baremetalisp import Device
from baremetalisp.host.cache import PACKAGE


def service_pid(device):
    return device._link.connection.child.pid


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    """Runs one system call under the service's own filter, which no BLisp program can try."""
    folder = tmp_path_factory.mktemp("probe")
    sources = [Path(__file__).with_name("sandbox_probe.c"), PACKAGE / "prim" / "process.c"]
    options = ["-I", PACKAGE / "aot" / "runtime", "-ffunction-sections", "-Wl,--gc-sections"]
    subprocess.run(["gcc", *sources, *options, "-o", folder / "probe"], check=True)

    def run(confinement, call):
        with (folder / "console").open("w+") as console:
            return subprocess.run(
                [folder / "probe", confinement, call, console.name], stdout=console
            ).returncode

    return run


@pytest.mark.parametrize("call", ["open", "socket", "fork", "map", "read-other"])
def test_the_filter_kills_a_process_that_makes_any_other_call(probe, call):
    assert probe("free", call) == 0
    assert probe("confined", call) == -signal.SIGSYS


def test_the_filter_leaves_the_console(probe):
    assert probe("confined", "console") == 0


def test_the_service_is_confined_before_its_first_request():
    with Device.start(backend="native") as device:
        service, client = status_of(service_pid(device)), status_of(os.getpid())
        assert service["NoNewPrivs"] == "1"
        assert int(service["Seccomp_filters"]) == int(client["Seccomp_filters"]) + 1
        assert Path(f"/proc/{service_pid(device)}/environ").read_bytes() == b""


def test_native_is_the_default_backend():
    with Device.start() as device:
        assert device.info()["backend"] == "native"


def test_a_hundred_thousand_requests_leave_memory_flat():
    def ask(first, last):
        for number in range(first, last, 2):
            assert device.eval(f"(defun f{number} () (Pure (-> () Int)) {number}) (f{number})").text == str(
                number
            )
            assert device.run(f"(/ {number} 0)").error.kind == "arithmetic"

    with Device.start(backend="native") as device:
        ask(0, 10_000)
        warm = resident_bytes(service_pid(device))
        ask(10_000, 100_000)
        # A leak of one smallest object for each request would add 1.4 MB.
        assert resident_bytes(service_pid(device)) - warm < 2**19
