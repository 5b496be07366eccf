"""Writes what a release stores into a folder such as `tests/compatibility/v3`. CONTRIBUTING.md says how.

Parts that the folder already has are left as they are.
"""

import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from compatibility import kept
from compatibility.pinning import devices, fuel, internals, live

import baremetalisp
from baremetalisp import Device

LARGEST_PLAIN_BYTES = 8000


def pin_keys(folder):
    folder.mkdir()
    kept.OWNER.save(folder / "owner.key")
    kept.OWNER.save(folder / "locked.key", kept.PASSPHRASE)
    kept.OWNER.public.save(folder / "owner.pub")


def pin_fuel(release, folder):
    folder.mkdir()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Device.open(kept.unpacked(release / "process", Path(scratch))) as device,
    ):
        figures = {"recipes": fuel.recipe_fuel(device), "unit": fuel.unit_fuel(device)}
    for name, found in (figures | {"conformance": fuel.conformance_fuel()}).items():
        (folder / f"{name}.json").write_text(json.dumps(found, indent=1) + "\n")


def pack(folder):
    for path in list(folder.rglob("*")):
        if path.is_file() and path.stat().st_size > LARGEST_PLAIN_BYTES:
            path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
            path.unlink()


def main(release):
    ask_child = [sys.executable, "-c", "import baremetalisp; print(baremetalisp.__file__, end='')"]
    assert subprocess.check_output(ask_child, text=True) == baremetalisp.__file__
    print("Pinning", Path(baremetalisp.__file__).parent)
    parts = {
        "keys": pin_keys,
        "process": partial(devices.pin_folder, backend="native"),
        "optee": devices.pin_optee,
        "optee-guest": devices.pin_optee_guest,
        "full": devices.pin_full,
        "qemu": partial(devices.pin_folder, backend="qemu"),
        "fuel": partial(pin_fuel, release),
        "live": live.pin_live,
        "natives": devices.pin_natives,
    }
    for name, pin in parts.items():
        if not (release / name).exists():
            with tempfile.TemporaryDirectory() as scratch:
                pin(Path(scratch, name))
                pack(Path(scratch, name))
                shutil.move(Path(scratch, name), release / name)
            print("Wrote", release / name, flush=True)
    if not (release / "api.lisp").exists():
        (release / "api.lisp").write_text(internals.builtin_api.API_TEXT, encoding="utf-8")


main(Path(sys.argv[1]))
