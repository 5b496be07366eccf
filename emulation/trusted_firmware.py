"""Builds Trusted Firmware-A for QEMU, and installs it with an image of ours as its BL32 payload."""

import hashlib
import shutil
import tempfile
from pathlib import Path
from typing import Final

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from baremetalisp.errors import BLispError
from baremetalisp.secure.platforms.firmware.boards import qemu, qemu_tfa
from emulation import debian
from emulation.linux import loader_arguments
from emulation.workshop import cached_folder, run

PACKAGE_OFFSET: Final = 0x4_0000
"""Where in the flash the first stage looks for the others."""

_STAGES: Final = ("bl1", "bl2", "bl31")
_OPTIONS: Final = (
    "PLAT=qemu",
    "SPD=opteed",
    "CROSS_COMPILE=aarch64-linux-gnu-",
    "LDFLAGS=--no-warn-rwx-segments",
    # Its console is the normal world's UART, which is the relay's doorbell. So it prints only errors.
    "LOG_LEVEL=10",
    # The normal world starts as it does under our own monitor.
    "ARM_LINUX_KERNEL_AS_BL33=1",
    f"PRELOADED_BL33_BASE={qemu_tfa.BOARD.normal_entry:#x}",
    f"ARM_PRELOADED_DTB_BASE={qemu.BOARD.device_tree:#x}",
)
_CERTIFICATES: Final = ("tb-fw", "trusted-key", "soc-fw-key", "soc-fw", "tos-fw-key", "tos-fw")
_ROOT_HASH: Final = "rotpk_sha256.bin"
_KEY_BITS: Final = 2048


def source() -> Path:
    return debian.source("arm-trusted-firmware")


def stages(trusted_boot: bool = False) -> Path:
    """A folder with bl1.bin, bl2.bin and bl31.bin.

    For Trusted Board Boot it also has the hash that they hold in the place of a root key's.
    """

    def fill(folder: Path) -> None:
        build, options, products = folder / "build", [*_OPTIONS], [f"{stage}.bin" for stage in _STAGES]
        if trusted_boot:
            options += ["TRUSTED_BOARD_BOOT=1", f"MBEDTLS_DIR={_mbed_tls(build / 'mbedtls')}"]
            products.append(_ROOT_HASH)
        run("make", "--jobs=2", f"BUILD_BASE={build}", *options, *_STAGES, folder=source())
        for product in products:
            shutil.copy(build / "qemu" / "release" / product, folder)
        shutil.rmtree(build)

    return cached_folder("trusted-board-boot" if trusted_boot else "trusted-firmware-qemu", _OPTIONS, fill)


def _mbed_tls(copy: Path) -> Path:
    """Copy Mbed TLS without its use of `%c`, which makes Trusted Firmware-A 2.8 misread each certificate."""
    for part in ("include", "library"):
        shutil.copytree(debian.source("mbedtls") / part, copy / part)
    oid = copy / "library" / "oid.c"
    oid.write_text(oid.read_text().replace('"%c.%u", component1,', "\"%d.%u\", component1 - '0',"))
    return copy


def empty_tree_arguments() -> list[str]:
    """For a normal world that brings no device tree: give QEMU one, or the second stage prints an error."""

    def fill(folder: Path) -> None:
        run("dtc", "--quiet", "-o", folder / "empty.dtb", given=b"/dts-v1/; / { cpus { }; };")

    return loader_arguments({qemu.BOARD.device_tree: cached_folder("empty-tree", (), fill) / "empty.dtb"})


def flash_contents(payload: bytes, sign_key: Path | None = None) -> bytes:
    """The start of a secure flash that boots `payload`.

    With `sign_key`, the first stage holds that key's hash, and each later one is checked before it runs.
    """
    key = None if sign_key is None else _load_key(sign_key)
    built = stages(trusted_boot=key is not None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bl32.bin").write_bytes(payload)
        for stage in _STAGES:
            code = (built / f"{stage}.bin").read_bytes()
            if key is not None:  # This spares a build for each key.
                code = code.replace((built / _ROOT_HASH).read_bytes(), _public_hash(key))
            (folder / f"{stage}.bin").write_bytes(code)
        parts = ["--tb-fw", "bl2.bin", "--soc-fw", "bl31.bin", "--tos-fw", "bl32.bin"]
        if key is not None:
            form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
            (folder / "root.pem").write_bytes(key.private_bytes(*form))  # However the user's was saved.
            parts += [word for kind in _CERTIFICATES for word in (f"--{kind}-cert", f"{kind}.crt")]
            counters = ("--tfw-nvctr", "0", "--ntfw-nvctr", "0")
            run(
                "cert_create",
                "--new-keys",
                "--rot-key",
                "root.pem",
                *counters,
                *parts,
                folder=folder,
            )
        run("fiptool", "create", *parts, "fip.bin", folder=folder)
        first_stage = (folder / "bl1.bin").read_bytes()
        return first_stage.ljust(PACKAGE_OFFSET, b"\0") + (folder / "fip.bin").read_bytes()


def _load_key(sign_key: Path) -> RSAPrivateKey:
    try:
        key = serialization.load_pem_private_key(sign_key.read_bytes(), None)
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey) or key.key_size != _KEY_BITS:
        message = f"{sign_key} is not a private RSA key of {_KEY_BITS} bits, in PEM and with no passphrase"
        raise BLispError("input", message, hint=f"make one with `openssl genrsa -out KEY.pem {_KEY_BITS}`")
    return key


def _public_hash(key: RSAPrivateKey) -> bytes:
    form = serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    return hashlib.sha256(key.public_key().public_bytes(*form)).digest()
