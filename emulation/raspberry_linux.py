"""Boots Debian's arm64 kernel on an emulated Raspberry Pi, with the overlay of examples/boards.

QEMU's Pis have no way to share a folder, so the guest's programs are in its initramfs, and nothing lasts.
"""

import os
import tempfile
from pathlib import Path
from typing import Final, NoReturn

from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.toolchain import assemble
from baremetalisp.toolchain.cache import PACKAGE
from emulation import debian, raspberry, userland
from emulation.linux import console_arguments, file_with, loader_arguments
from emulation.raspberry import Pi
from emulation.workshop import run

MEMORY_BYTES: Final = 960 * MIB  # The rest of the first gibibyte is the graphics processor's.
INITRAMFS_ADDRESS: Final = 0x1200_0000

_PL011: Final = "/soc/serial@7e201000"
# QEMU lacks these, but for the mini UART, which is the secure console.
_DISABLED: Final = {
    "raspi3b": ("/soc/serial@7e215040",),
    "raspi4b": (
        "/soc/serial@7e215040",
        "/soc/rng@7e104000",
        "/soc/avs-monitor@7d5d2000/thermal",
        "/soc/hdmi@7ef00700",
        "/soc/hdmi@7ef05700",
        "/soc/i2c@7ef04500",
        "/soc/i2c@7ef09500",
        "/soc/clock@7ef00000",
        "/soc/interrupt-controller@7ef00100",
        "/scb/pcie@7d500000",
        "/scb/ethernet@7d580000",
    ),
}
_NOT_NEEDED: Final = ("usr/share", "usr/include", "gconv", "lib2to3", "pydoc_data", "distutils", "lexers")


def become_pi_guest(name: str, api: bytes, cores: int, console: Path | None) -> NoReturn:
    """Replace this process with QEMU. The guest's console is our terminal."""
    pi = raspberry.PIS[name]
    initramfs = userland.initramfs(None) + _programs()
    memory = {
        pi.board.normal_entry: debian.kernel() / "Image",
        pi.board.device_tree: file_with(_device_tree(pi, cores, len(initramfs))),
        INITRAMFS_ADDRESS: file_with(initramfs),
    }
    machine = raspberry.machine_arguments(pi, file_with(assemble.build_image(name, api)), cores)
    command = [*raspberry.program(pi), *machine, *console_arguments(console), *loader_arguments(memory)]
    os.execvp(command[0], [*command, "-no-reboot"])


def _programs() -> bytes:
    """An archive of what a guest on `virt` mounts from the host. Linux unpacks it after the first."""
    userland.compile_python(PACKAGE)
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        copies = {
            "usr": userland.system() / "usr",
            "lib": userland.system() / "lib",
            "opt": userland.libraries(),
            "usr/lib/python3/dist-packages/baremetalisp": PACKAGE,
        }
        excluded = [f"--exclude=*{Path(part).name}" for part in _NOT_NEEDED]
        for place, source in copies.items():
            (root / place).mkdir(parents=True, exist_ok=True)
            archive = run("tar", "--create", "--format=posix", *excluded, ".", folder=source)
            run("tar", "--extract", folder=root / place, given=archive)
        names = b"\0".join(bytes(path.relative_to(root)) for path in sorted(root.rglob("*")))
        return run("cpio", "--create", "--null", "--format=newc", "--owner=0:0", folder=root, given=names)


def _device_tree(pi: Pi, cores: int, initramfs_bytes: int) -> bytes:
    """Debian's tree, with our overlay and what the Pi's boot firmware would fill in."""
    with tempfile.TemporaryDirectory() as name:
        overlay, tree = Path(name, "overlay.dtbo"), Path(name, "tree.dtb")
        run("dtc", "--quiet", "-o", overlay, userland.PROJECT / "examples/boards" / f"{pi.board.name}.dtso")
        run("fdtoverlay", "-i", debian.kernel() / f"{pi.tree}.dtb", "-o", tree, overlay)

        def put(node: str, key: str, *values: str | int) -> None:
            kind = "s" if isinstance(values[0], str) else "u"
            run("fdtput", f"--type={kind}", tree, node, key, *map(str, values))

        address_cells = int(run("fdtget", tree, "/", "#address-cells"))
        put("/memory@0", "reg", *[0] * address_cells, MEMORY_BYTES)
        put("/chosen", "bootargs", f"console=ttyAMA0 quiet panic=-1 cryptomgr.notests maxcpus={cores}")
        put("/chosen", "stdout-path", _PL011)
        put("/chosen", "linux,initrd-start", INITRAMFS_ADDRESS)
        put("/chosen", "linux,initrd-end", INITRAMFS_ADDRESS + initramfs_bytes)
        put("/chosen", "rng-seed", *(int.from_bytes(os.urandom(4)) for _ in range(8)))
        run("fdtput", "--remove", tree, f"{_PL011}/bluetooth")
        for node in _DISABLED[pi.machine]:
            put(node, "status", "disabled")
        return tree.read_bytes()
