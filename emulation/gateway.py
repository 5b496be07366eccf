"""What makes a guest a gateway: a disk that outlasts its boots, and a network with one port on it."""

import shlex
import sys
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from emulation import debian
from emulation.linux import quoted
from emulation.workshop import run

DISK_SIZE: Final = "8G"
HOST_ADDRESS: Final = "10.0.2.100"
"""Where the guest finds the host's port."""

_EXT4_MAGIC: Final = b"\x53\xef"
_EXT4_MAGIC_OFFSET: Final = 1080


def modules() -> dict[str, bytes]:
    """The drivers of both, by their paths in the initramfs. They are loaded after all others."""
    return {
        f"modules/9{position}-{name}.ko": (debian.kernel() / f"{name}.ko").read_bytes()
        for position, name in enumerate(debian.GATEWAY_MODULES)
    }


def disk_arguments(disk: Path) -> list[str]:
    """Offer the image `disk`. A missing one is made, as a sparse file with ext4 as Debian sets it up."""
    if not disk.exists():
        # Otherwise Linux finishes the formatting in the background, which would count as our writes.
        whole = "lazy_itable_init=0,lazy_journal_init=0"
        run("/sbin/mke2fs", "-q", "-t", "ext4", "-E", whole, disk.absolute(), DISK_SIZE)
    with open(disk, "rb") as image:
        image.seek(_EXT4_MAGIC_OFFSET)
        if image.read(len(_EXT4_MAGIC)) != _EXT4_MAGIC:
            hint = "name a file that does not exist yet, and a disk is made there"
            raise BLispError("input", f"{disk} is not a disk with ext4", hint=hint)
    return [
        *("-drive", f"if=none,id=disk,format=raw,file={quoted(disk.absolute())}"),
        *("-device", "virtio-blk-device,drive=disk,bus=virtio-mmio-bus.9"),
    ]


def network_arguments(port: int) -> list[str]:
    """Let the guest reach `port` on the host's loopback, and nothing else."""
    # QEMU's own forwarding carries a single connection, so a program is started for each.
    forward = shlex.join([sys.executable, "-I", str(Path(__file__).with_name("forward.py")), str(port)])
    rule = f"guestfwd=tcp:{HOST_ADDRESS}:{port}-cmd:{quoted(forward)}"
    return [
        *("-netdev", f"user,id=network,restrict=on,ipv6=off,{rule}"),
        *("-device", "virtio-net-device,netdev=network,bus=virtio-mmio-bus.10"),
    ]
