"""What is particular to the compiled service in its process."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support.errors import refused
from support.processes import resident_bytes, service_pid, status_of

from baremetalisp import Device
from baremetalisp.aot.build import Profile, Target, link
from baremetalisp.toolchain.cache import PRIMITIVE_BODIES, RUNTIME, cache_folder


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    """Runs one system call under the service's own filter, which no BLisp program can try."""
    folder = tmp_path_factory.mktemp("probe")
    sources = [Path(__file__).with_name("sandbox_probe.c"), PRIMITIVE_BODIES / "process.c"]
    options = ["-I", RUNTIME, "-ffunction-sections", "-Wl,--gc-sections"]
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


def test_no_cryptographic_primitive_leaves_its_key_on_the_stack(tmp_path):
    sources = [Path(__file__).with_name("wipe_probe.c"), PRIMITIVE_BODIES / "crypto.zig"]
    # Binding a symbol lazily would itself save registers, which may hold the key, on the stack.
    options = {"flags": ["-Wl,-z,now", f"-I{PRIMITIVE_BODIES}"], "cache": cache_folder() / "zig"}
    link(sources, tmp_path / "probe", target=Target.host(), profile=Profile.NO_HEAP, **options)
    assert subprocess.check_output([tmp_path / "probe"], text=True) == "careless\n"


def test_natives_that_are_not_static_python_are_refused_at_the_users_own_line(tmp_path):
    natives = tmp_path / "my natives.py"
    natives.write_text(
        'from baremetalisp import native\n\n@native("public")\n'
        "def size(x: int) -> int:\n    return int(abs(x + 1j))\n"
    )
    with refused("input", f"{natives}:5:"):
        Device.start(backend="native", natives=natives)


@pytest.mark.parametrize(("stride", "ending"), [(1, "fuel"), (7919, "memory")])
def test_a_large_heap_counts_as_full_sooner_if_it_is_scattered(stride, ending):
    """Both keep 120 MB. The first is one list in order, and the second is lists whose cells lie far apart."""
    heap = "(array (range 0 5000000))" if stride == 1 else "(scatter 250 (make-array 20011 (lambda (i) Nil)))"
    source = f"""
        (defun scatter (n a) (Pure (-> (Int (Array '(Int))) (Array '(Int))))
          (if (= n 0) a
            (scatter (- n 1)
              (make-array 20011 (lambda (i) (Cons 0 (array-at (% (+ (* i {stride}) n) 20011) a)))))))
        (defun churn (kept junk) (Pure (-> ((Array '(Int)) (Array Int)) Int))
          (if (= (array-length kept) 0) 0 (churn kept (array-slice 0 8000 (make-array 8001 (lambda (i) i))))))
        (churn {heap} (array))"""
    with Device.start(backend="native") as device:
        assert device.run(source, fuel=400_000_000).error.kind == ending
