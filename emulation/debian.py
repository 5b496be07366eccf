"""Fetches Debian's packages and sources from this machine's own apt sources. Nothing is installed.

A `suite` is a release such as `trixie`, or its backports. Without one, it is this machine's release.
"""

import platform
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from emulation.workshop import cached_folder, locked, run

KERNEL_MODULES: Final = ("tee", "optee", "virtio_mmio", "9pnet", "9pnet_virtio", "netfs", "fscache", "9p")
"""Each comes after those that it needs."""
GATEWAY_MODULES: Final = (
    *("virtio_blk", "crc16", "crc32c_generic", "mbcache", "jbd2", "ext4"),
    *("failover", "net_failover", "virtio_net"),
)

_DEVICE_TREES: Final = ("sun50i-a64-pine64-plus", "bcm2837-rpi-3-b", "bcm2711-rpi-4-b")
_FETCH: Final = ("install", "--yes", "--download-only", "--no-install-recommends")
_INSTALLED: Final = Path("/var/lib/dpkg/status")


def kernel() -> Path:
    """A folder with the kernel as `Image`, the modules named above, and the real boards' device trees."""
    wanted = [f"*/{name}.ko" for name in (*KERNEL_MODULES, *GATEWAY_MODULES)]
    wanted += [f"*/{name}.dtb" for name in _DEVICE_TREES]

    def fill(folder: Path) -> None:
        with _private_apt() as (options, downloads):
            dependencies = run("apt-cache", *options, "depends", "linux-image-arm64").decode()
            package = re.findall(r"Depends: (linux-image-\S+)", dependencies)[0]
            run("apt-get", *options, "download", package, folder=downloads)
            archive = run("dpkg-deb", "--fsys-tarfile", *downloads.glob("*.deb"))
        flatten = "--transform=s,.*/,,;s,^vmlinuz.*,Image,"
        run("tar", "--extract", flatten, "--wildcards", "*/vmlinuz-*", *wanted, folder=folder, given=archive)

    return cached_folder("linux", wanted, fill)


def unpack(packages: Sequence[str], folder: Path, suite: str | None = None, alone: bool = False) -> None:
    """Put the files of arm64 `packages` under `folder`, with all that they depend on unless `alone`."""
    with _private_apt(suite) as (options, downloads):
        if alone:
            run("apt-get", *options, "download", *packages, folder=downloads)
        else:
            run("apt-get", *options, *_FETCH, *packages)
        _extract(downloads, folder)


def unpack_for_host(packages: Sequence[str], folder: Path, suite: str) -> None:
    """Put the files of `packages` under `folder`, for this machine's processor.

    Of what they depend on, only what the machine lacks or has in too old a version comes with them.
    """
    with _private_apt(suite, for_host=True) as (options, downloads):
        run("apt-get", *options, *_FETCH, "--reinstall", *packages)
        _extract(downloads, folder)


def source(package: str) -> Path:
    """A folder with the source as its authors released it."""

    def fill(folder: Path) -> None:
        with _private_apt() as (options, downloads):
            run("apt-get", *options, "source", "--download-only", package, folder=downloads)
            (archive,) = downloads.glob("*.orig.tar.?z")
            run("tar", "--extract", "--strip-components=1", "--file", archive, folder=folder)

    return cached_folder(package, package, fill)


def _extract(downloads: Path, folder: Path) -> None:
    for package in downloads.glob("*.deb"):
        run("dpkg-deb", "--extract", package, folder)


@contextmanager
def _private_apt(suite: str | None = None, for_host: bool = False) -> Iterator[tuple[list[str], Path]]:
    """Options that give apt an up-to-date state of its own, and its empty folder for downloads."""
    architecture = run("dpkg", "--print-architecture").decode().strip() if for_host else "arm64"
    with locked(f"apt-{suite or 'own'}-{architecture}") as state:
        downloads = state / "archives"
        shutil.rmtree(downloads, ignore_errors=True)
        for folder in (downloads / "partial", state / "lists" / "partial", state / "nothing"):
            folder.mkdir(parents=True, exist_ok=True)
        (state / "sources.list").write_text(_debian_sources(suite))
        (state / "status").write_bytes(_INSTALLED.read_bytes() if for_host else b"")
        settings = {
            "APT::Architecture": architecture,
            "APT::Architectures": architecture,
            "Acquire::Languages": "none",
            "Acquire::Retries": "3",
            "Dir::Cache": state,
            "Dir::Etc::SourceList": state / "sources.list",
            "Dir::Etc::SourceParts": state / "nothing",
            "Dir::State::lists": state / "lists",
            "Dir::State::status": state / "status",
            "Dir::State::extended_states": state / "extended_states",
        }
        options = [f"--option={name}={value}" for name, value in settings.items()]
        run("apt-get", *options, "update", "--error-on=any")
        yield options + ([] if suite is None else [f"--target-release={suite}"]), downloads
        shutil.rmtree(downloads)


def _debian_sources(suite: str | None) -> str:
    """Lines for sources.list, which reach `suite` where the machine gets its own release."""
    release = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    layout = "$(REPO_URI) $(RELEASE) $(COMPONENT)"
    targets = run("apt-get", "indextargets", "--no-release-info", "--format", layout).decode()
    own = sorted({tuple(line.split()[:2]) for line in targets.splitlines() if line.endswith(" main")})
    archives = [address for address, name in own if name == release]
    if not archives:
        raise BLispError("device", "this machine's apt has no source for Debian's `main` component")
    wanted = suite or release
    base = wanted.partition("-")[0]
    binary = [(address, name) for address in archives for name in sorted({base, wanted})]
    binary += [(address, name) for address, name in own if name in (f"{base}-updates", f"{base}-security")]
    lines = [f"deb {address} {name} main\n" for address, name in binary]
    if suite is None:  # Not for the suites of updates, which list source that they do not carry.
        lines += [f"deb-src {address} {release} main\n" for address in archives]
    return "".join(lines)
