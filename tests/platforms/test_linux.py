"""Debian's kernel on our monitor, on later processors and on the Pi 4. Each guest boots once."""

import base64

import pytest
from support.emulated.guest import Guest

from baremetalisp import DevicePublicKey, OwnerKey
from baremetalisp.owner import open_result, sign_job

pytestmark = pytest.mark.platforms

MACHINES = {
    "cortex-a76": ("--cpu", "cortex-a76", "--gic", "3"),
    "max": ("--cpu", "max", "--gic", "3"),
    "raspi4": ("--board", "raspi4"),
}
CORES = 4
CPUS = "/sys/devices/system/cpu"


@pytest.fixture(scope="module")
def booted(tmp_path_factory):
    """Only one guest runs at a time."""
    running = {}

    def machine(name):
        if name not in running:
            while running:
                running.popitem()[1].close()
            running[name] = Guest(tmp_path_factory.mktemp("guest"), *MACHINES[name], "--cores", CORES)
        return running[name]

    yield machine
    for guest in running.values():
        guest.close()


def printed(guest, line):
    """The words that a line of the shell prints."""
    said = guest.type(f"echo BEGIN$?; {line}; echo END$?").decode()
    return said.rpartition("BEGIN0")[2].rpartition("END")[0].split()


def take_each_core_offline_and_back(guest):
    assert printed(guest, "nproc; ls /dev/tee0 | cat") == [str(CORES), "/dev/tee0"]
    for core in range(CORES):
        online, ask = f"{CPUS}/cpu{core}/online", "blisp-client eval '(* 6 7)'"
        assert printed(guest, f"echo 0 >{online}; nproc; {ask}") == [str(CORES - 1), "42"]
        assert printed(guest, f"echo 1 >{online}; taskset -c {core} {ask}") == ["42"]
    assert printed(guest, "dmesg | grep -ci 'internal error\\|call trace\\|may not have shut down'") == ["0"]


def vulnerabilities(guest):
    return [
        " ".join(printed(guest, f"cat {CPUS}/vulnerabilities/{name}"))
        for name in ("spectre_v2", "spec_store_bypass")
    ]


def test_cortex_a76_with_a_gic_v3(booted):
    guest = booted("cortex-a76")
    take_each_core_offline_and_back(guest)
    assert "GICv3" in printed(guest, "grep arch_timer /proc/interrupts")
    assert "v1.1" in printed(guest, "dmesg | grep 'SMC Calling Convention'")


def test_max_has_its_whole_vectors_and_pointer_authentication(booted):
    guest = booted("max")
    take_each_core_offline_and_back(guest)
    assert "256" in printed(guest, "dmesg | grep 'SVE: maximum available vector length'")
    assert {"sve", "paca"} <= set(printed(guest, "grep -m1 Features /proc/cpuinfo"))


def test_raspi4_has_four_cores_that_linux_finds_defended_against_spectre(booted):
    guest = booted("raspi4")
    take_each_core_offline_and_back(guest)
    assert vulnerabilities(guest) == ["Mitigation: Branch predictor hardening, BHB", "Not affected"]


def send(guest, name, contents):
    text = base64.b64encode(contents).decode()
    for start in range(0, len(text), 500):
        guest.type(f"echo {text[start : start + 500]} >>/tmp/encoded")
    guest.type(f"base64 -d /tmp/encoded >{name}; rm /tmp/encoded")


def fetch(guest, name):
    return base64.b64decode("".join(printed(guest, f"base64 {name}")))


def test_raspi4_keeps_its_store_in_the_devices_folder(booted, tmp_path):
    guest, owner = booted("raspi4"), OwnerKey.generate()
    owner.public.save(tmp_path / "owner.pub")
    job = sign_job('(fold-readings "temp" (lambda (_ value sum) (+ value sum)) 0)', owner)
    program = """
from pathlib import Path
from baremetalisp import Device, OwnerPublicKey
with Device.create("dev", OwnerPublicKey.load("owner.pub"), backend="tee") as device:
    device.append("temp", [(1, 20), (2, 22)])
with Device.start(backend="tee") as stranger:
    print(stranger.info()["device"])
with Device.open("dev") as device:
    Path("result").write_bytes(device.submit(Path("job").read_bytes()))
print(Path("dev/flash.img").stat().st_size > 0)
"""
    guest.type("cd /root")
    send(guest, "owner.pub", (tmp_path / "owner.pub").read_bytes())
    send(guest, "job", job)
    send(guest, "program.py", program.encode())
    assert printed(guest, "PYTHONPATH=/opt python3 program.py") == ["None", "True"]
    (tmp_path / "device.pub").write_bytes(fetch(guest, "dev/device.pub"))
    opened = open_result(
        fetch(guest, "result"), owner, DevicePublicKey.load(tmp_path / "device.pub"), job=job
    )
    assert opened.answers[0].text == "42"
