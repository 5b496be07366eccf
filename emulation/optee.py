"""Boots Debian's OP-TEE, unmodified, with Linux beside it and the service as a trusted application."""

import fcntl
import os
import shutil
import tempfile
from pathlib import Path
from typing import Final, NoReturn

from baremetalisp.errors import BLispError
from baremetalisp.host.backends.qemu.machine import QEMU, require_qemu
from baremetalisp.toolchain.optee import build_application
from baremetalisp.toolchain.optee_plugin import build_plugin
from baremetalisp.toolchain.optee_signing import FILE_NAME
from emulation import debian, gateway, linux, trusted_firmware, userland
from emulation.workshop import cached_folder, run

SUITE: Final = "trixie"
QEMU_KIT: Final = "vexpress-qemu_armv8a"
AM62X_KIT: Final = "arm-plat-k3"

_PACKAGES: Final = ("optee-os", "optee-os-dev", "tee-supplicant", "libteec2", "libc6")
_SUPPLICANT_FILES: Final = (
    "sbin/tee-supplicant",
    "lib/aarch64-linux-gnu/ld-linux-aarch64.so.1",
    "lib/aarch64-linux-gnu/libc.so.6",
    "lib/aarch64-linux-gnu/libteec.so.2",
)

_MACHINE: Final = ("-machine", "virt,secure=on,gic-version=3", "-cpu", "cortex-a53", "-m", "1G")
_DEVICE_TREE: Final = 0x4000_0000
_INITRAMFS: Final = 0x5000_0000
_KERNEL: Final = 0x6000_0000

_STAGES: Final = ("bl1", "bl2", "bl31")
_OPTIONS: Final = (
    "PLAT=qemu",
    "SPD=opteed",
    "CROSS_COMPILE=aarch64-linux-gnu-",
    "LDFLAGS=--no-warn-rwx-segments",
    "LOG_LEVEL=0",
    "QEMU_USE_GIC_DRIVER=QEMU_GICV3",
    "BL32_RAM_LOCATION=tdram",
    "ARM_LINUX_KERNEL_AS_BL33=1",
    f"PRELOADED_BL33_BASE={_KERNEL:#x}",
    f"ARM_PRELOADED_DTB_BASE={_DEVICE_TREE:#x}",
)


def packages() -> Path:
    """The /usr of Debian's OP-TEE, its dev kits and its supplicant."""
    unpacked = cached_folder(
        "optee", (SUITE, _PACKAGES), lambda to: debian.unpack(_PACKAGES, to, SUITE, True)
    )
    return unpacked / "usr"


def dev_kit(name: str = QEMU_KIT) -> Path:
    return packages() / "lib" / "optee-os-dev" / name


def boot_flash() -> Path:
    """Trusted Firmware-A, with OP-TEE as its payload."""

    def fill(folder: Path) -> None:
        build = folder / "build"
        run("make", "--jobs=2", f"BUILD_BASE={build}", *_OPTIONS, *_STAGES, folder=trusted_firmware.source())
        built, optee = build / "qemu" / "release", packages() / "lib" / "optee" / QEMU_KIT
        parts = {
            "--tb-fw": built / "bl2.bin",
            "--soc-fw": built / "bl31.bin",
            "--tos-fw": optee / "tee-header_v2.bin",
            "--tos-fw-extra1": optee / "tee-pager_v2.bin",
            "--tos-fw-extra2": optee / "tee-pageable_v2.bin",
        }
        run("fiptool", "create", *(word for part in parts.items() for word in part), build / "fip.bin")
        first_stage = (built / "bl1.bin").read_bytes().ljust(trusted_firmware.PACKAGE_OFFSET, b"\0")
        (folder / "flash.bin").write_bytes(first_stage + (build / "fip.bin").read_bytes())
        shutil.rmtree(build)

    return cached_folder("trusted-firmware-optee", (SUITE, _OPTIONS), fill) / "flash.bin"


def become_optee_guest(
    api: bytes,
    state: Path | None,
    cores: int,
    share: Path | None,
    console: Path | None,
    disk: Path | None = None,
    port: int | None = None,
) -> NoReturn:
    """Replace this process with QEMU. Secure storage is in the folder `state`, on `disk`, or in memory."""
    require_qemu()
    command = [QEMU, *_MACHINE, "-smp", str(cores), "-no-reboot", "-bios", str(boot_flash())]
    devices = [] if state is None else _state_arguments(state)
    devices += [] if disk is None else gateway.disk_arguments(disk)
    devices += [] if port is None else gateway.network_arguments(port)
    # The supplicant comes from a later Debian than the rest of the guest, so it brings its own C library.
    files = {f"optee/{Path(name).name}": (packages() / name).read_bytes() for name in _SUPPLICANT_FILES}
    files[f"optee/optee_armtz/{FILE_NAME}"] = build_application(dev_kit(), api=api).contents
    files["optee/plugins/baremetalisp.plugin"] = build_plugin()
    if disk is not None or port is not None:
        files |= gateway.modules()
    initramfs = userland.initramfs(None, files)
    command += ["-dtb", str(linux.file_with(_device_tree(command, len(initramfs))))]
    devices += linux.loader_arguments(
        {_KERNEL: debian.kernel() / "Image", _INITRAMFS: linux.file_with(initramfs)}
    )
    os.execvp(QEMU, [*command, *linux.console_arguments(console), *linux.folder_arguments(share), *devices])


def _state_arguments(state: Path) -> list[str]:
    """Offer the folder to the guest, and lock it for as long as QEMU runs."""
    try:
        state.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state, os.O_RDONLY | os.O_DIRECTORY)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BLispError(
            "device", f"another guest is using {state}", hint="turn that one off first"
        ) from None
    except OSError as error:
        raise BLispError("input", f"cannot keep secure storage in {state}: {error.strerror}") from None
    return [
        *("-fsdev", f"local,id=state,path={linux.inherited(descriptor)},security_model=none"),
        *("-device", "virtio-9p-device,fsdev=state,mount_tag=state,bus=virtio-mmio-bus.8"),
    ]


def _device_tree(machine: list[str], initramfs_bytes: int) -> bytes:
    """QEMU's own tree, with the place of the initramfs. OP-TEE adds its nodes as it boots."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(*machine, "-nodefaults", "-display", "none", "-machine", "dumpdtb=qemu.dtb", folder=folder)
        chosen = f"""/ {{ chosen {{
            bootargs = "console=ttyAMA0 quiet panic=-1 cryptomgr.notests";
            linux,initrd-start = <{_INITRAMFS}>;
            linux,initrd-end = <{_INITRAMFS + initramfs_bytes}>;
        }}; }};"""
        source = run("dtc", "--quiet", "--in-format=dtb", "--out-format=dts", folder / "qemu.dtb")
    return run("dtc", "--quiet", "--in-format=dts", "--out-format=dtb", given=source + chosen.encode())
