"""Boots Debian's arm64 kernel, unmodified, as the normal world of our firmware."""

import os
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Final, NoReturn

from baremetalisp.host.backends.child import anonymous_file
from baremetalisp.host.backends.qemu import MACHINE_ARGUMENTS
from baremetalisp.host.backends.qemu.machine import QEMU, require_qemu
from baremetalisp.secure.platforms.firmware.boards.qemu import BOARD
from baremetalisp.secure.platforms.firmware.layout import MIB
from baremetalisp.toolchain.cache import PACKAGE
from emulation import debian, userland
from emulation.workshop import run

MEMORY_BYTES: Final = 512 * MIB
INITRAMFS_ADDRESS: Final = BOARD.device_tree + 16 * MIB

PROCESSORS: Final = {
    **{name: name for name in ("cortex-a53", "cortex-a57", "cortex-a72", "cortex-a76", "neoverse-n1")},
    "max": "max,pauth-impdef=on",  # QEMU is very slow at the standard cipher for pointers.
}

_GICS: Final = {
    2: 'compatible = "arm,cortex-a15-gic"; reg = <0x8000000 0x10000>, <0x8010000 0x10000>;',
    3: 'compatible = "arm,gic-v3"; reg = <0x8000000 0x10000>, <0x80a0000 0xf60000>;',
}
_CORE: Final = Template(
    'cpu@$n { device_type = "cpu"; compatible = "arm,armv8"; reg = <$n>; enable-method = "psci"; };'
)


def become_guest(
    flash: int,
    device_key: bytes | None,
    cores: int,
    share: Path | None,
    console: Path | None,
    cpu: str = "cortex-a53",
    gic: int = 2,
) -> NoReturn:
    """Replace this process with QEMU, booting from `flash`. The guest's console is our terminal."""
    require_qemu()
    initramfs = userland.initramfs(device_key)
    memory = {
        BOARD.normal_entry: debian.kernel() / "Image",
        BOARD.device_tree: file_with(device_tree(cores, len(initramfs), gic)),
        INITRAMFS_ADDRESS: file_with(initramfs),
    }
    command = [QEMU, *MACHINE_ARGUMENTS, "-smp", str(cores), "-m", f"{MEMORY_BYTES}B", "-no-reboot"]
    command += ["-machine", f"gic-version={gic}", "-cpu", PROCESSORS[cpu]]
    command += ["-drive", f"if=pflash,unit=0,format=raw,file={inherited(flash)}"]
    os.execvp(
        QEMU, [*command, *console_arguments(console), *loader_arguments(memory), *folder_arguments(share)]
    )


def console_arguments(console: Path | None) -> list[str]:
    """Make the first serial port our terminal and the second the file `console`, with no other devices."""
    return [
        *("-nodefaults", "-no-user-config", "-display", "none", "-nic", "none"),
        *("-chardev", "stdio,id=shell,signal=off", "-serial", "chardev:shell"),
        *("-chardev", f"file,id=secure,path={quoted(console or os.devnull)}", "-serial", "chardev:secure"),
    ]


def loader_arguments(memory: Mapping[int, Path]) -> list[str]:
    """Put each file at its address."""
    loaders = [f"loader,file={quoted(file)},addr={at:#x},force-raw=on" for at, file in memory.items()]
    return [word for loader in loaders for word in ("-device", loader)]


def folder_arguments(share: Path | None) -> list[str]:
    """Offer the folders that the guest's `init` mounts."""
    userland.compile_python(PACKAGE)
    folders = {"system": userland.system(), "libraries": userland.libraries(), "package": PACKAGE}
    if share is not None:
        folders["share"] = share
    arguments = []
    for bus, (tag, folder) in enumerate(folders.items()):
        access = f"security_model=none,multidevs=remap,readonly={'off' if tag == 'share' else 'on'}"
        arguments += ["-fsdev", f"local,id={tag},path={quoted(folder)},{access}"]
        arguments += ["-device", f"virtio-9p-device,fsdev={tag},mount_tag={tag},bus=virtio-mmio-bus.{bus}"]
    return arguments


def device_tree(cores: int, initramfs_bytes: int, gic: int = 2) -> bytes:
    """Linux gets a tree of its own. QEMU's has the secure world's seed, which `-dtb` would freeze."""
    source = Template((userland.GUEST_FILES / "virt.dts").read_text()).substitute(
        window=f"{BOARD.window.start} {BOARD.window.size}",
        memory=f"{BOARD.normal_ram.start} {MEMORY_BYTES}",
        initramfs_start=INITRAMFS_ADDRESS,
        initramfs_end=INITRAMFS_ADDRESS + initramfs_bytes,
        gic=_GICS[gic],
        seed=os.urandom(32).hex(" "),
        cores="\n".join(_CORE.substitute(n=number) for number in range(cores)),
    )
    return run("dtc", "--quiet", "--in-format=dts", "--out-format=dtb", given=source.encode())


def file_with(contents: bytes) -> Path:
    """A path by which QEMU, once it has replaced this process, can read `contents`."""
    descriptor = anonymous_file("blisp-guest")
    with open(descriptor, "wb", closefd=False) as file:
        file.write(contents)
    return inherited(descriptor)


def inherited(descriptor: int) -> Path:
    os.set_inheritable(descriptor, True)
    return Path(f"/dev/fd/{descriptor}")


def quoted(path: str | Path) -> str:
    """A single comma would start another of QEMU's options."""
    return str(path).replace(",", ",,")
