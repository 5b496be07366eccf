"""Debian's arm64 packages and sources, from this machine's own apt sources. Nothing is installed."""

import platform
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Final

from baremetalisp.protocol.errors import BLispError
from emulation.workshop import cached_folder, locked, run

KERNEL_MODULES: Final = ("tee", "optee", "virtio_mmio", "9pnet", "9pnet_virtio", "netfs", "fscache", "9p")
"""Each comes after those that it needs."""

_DEVICE_TREES: Final = ("sun50i-a64-pine64-plus", "bcm2837-rpi-3-b", "bcm2711-rpi-4-b")


def kernel() -> Path:
    """A folder with the kernel as `Image`, each of KERNEL_MODULES, and the real boards' device trees."""
    wanted = [f"*/{name}.ko" for name in KERNEL_MODULES] + [f"*/{name}.dtb" for name in _DEVICE_TREES]

    def fill(folder: Path) -> None:
        with _private_apt() as (options, downloads):
            dependencies = run("apt-cache", *options, "depends", "linux-image-arm64").decode()
            package = re.findall(r"Depends: (linux-image-\S+)", dependencies)[0]
            run("apt-get", *options, "download", package, folder=downloads)
            archive = run("dpkg-deb", "--fsys-tarfile", *downloads.glob("*.deb"))
        flatten = "--transform=s,.*/,,;s,^vmlinuz.*,Image,"
        run("tar", "--extract", flatten, "--wildcards", "*/vmlinuz-*", *wanted, folder=folder, given=archive)

    return cached_folder("linux", wanted, fill)


def unpack(packages: Sequence[str], folder: Path) -> None:
    """Put the files of `packages`, and of all that they depend on, under `folder`."""
    with _private_apt() as (options, downloads):
        run("apt-get", *options, "install", "--yes", "--download-only", "--no-install-recommends", *packages)
        for package in downloads.glob("*.deb"):
            run("dpkg-deb", "--extract", package, folder)


def source(package: str) -> Path:
    """A folder with the source as its authors released it."""

    def fill(folder: Path) -> None:
        with _private_apt() as (options, downloads):
            run("apt-get", *options, "source", "--download-only", package, folder=downloads)
            (archive,) = downloads.glob("*.orig.tar.?z")
            run("tar", "--extract", "--strip-components=1", "--file", archive, folder=folder)

    return cached_folder(package, package, fill)


@contextmanager
def _private_apt() -> Iterator[tuple[list[str], Path]]:
    """Options that give apt an up-to-date state of its own, and its empty folder for downloads."""
    with locked("apt") as state:
        downloads = state / "archives"
        shutil.rmtree(downloads, ignore_errors=True)
        for folder in (downloads / "partial", state / "lists" / "partial", state / "nothing"):
            folder.mkdir(parents=True, exist_ok=True)
        (state / "sources.list").write_text(_debian_sources())
        (state / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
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
        yield options, downloads
        shutil.rmtree(downloads)


def _debian_sources() -> str:
    """The machine's sources of its own release. The suites of updates list source that they do not carry."""
    release = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    wanted = [f" {release}{suite} main" for suite in ("", "-updates", "-security")]
    layout = "$(REPO_URI) $(RELEASE) $(COMPONENT)"
    targets = run("apt-get", "indextargets", "--no-release-info", "--format", layout).decode()
    sources = sorted({line for line in targets.splitlines() if line.endswith(tuple(wanted))})
    if not sources:
        raise BLispError("device", "this machine's apt has no source for Debian's `main` component")
    binary = [f"deb {line}\n" for line in sources]
    return "".join(binary + [f"deb-src {line}\n" for line in sources if line.endswith(wanted[0])])
