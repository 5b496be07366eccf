"""An OP-TEE dev kit: the headers, libraries and settings that a board's OP-TEE was built with."""

import re
from pathlib import Path
from typing import Final

from baremetalisp.errors import BLispError
from baremetalisp.secure.service.platform import Known

_NEEDED: Final = (
    "mk/conf.mk",
    "include/tee_internal_api.h",
    "src/ta.ld.S",
    "src/user_ta_header.c",
    "lib/libutee.a",
    "lib/libutils.a",
)
_SETTING: Final = re.compile(r"^([\w-]+) *[:?]?= *(.*?) *$", re.MULTILINE)
_EMULATORS: Final = re.compile(r"qemu|fvp|^virt\b|^spike")
_WHERE: Final = (
    "it is `export-ta_arm64` in a build of optee_os, or a folder under /usr/lib/optee-os-dev on Debian"
)


class DevKit:
    """Raises an `input` error unless `folder` is a kit for 64-bit Arm."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        for name in _NEEDED:
            if not (folder / name).is_file():
                raise BLispError("input", f"{folder} is not an OP-TEE dev kit: it has no {name}", hint=_WHERE)
        self.application = _settings(folder / "mk/conf.mk")
        # The settings of OP-TEE itself, which some distributions leave out.
        self.core = _settings(folder / "host_include/conf.mk")
        if (kind := self.application.get("sm")) != "ta_arm64":
            raise BLispError("input", f"the dev kit {folder} is for {kind}, not ta_arm64", hint=_WHERE)

    def has_floating_point(self) -> bool:
        return self.application.get("CFG_TA_FLOAT_SUPPORT") == "y"

    def is_for_emulator(self) -> bool:
        return any(_EMULATORS.search(self.core.get(name, "")) for name in ("PLATFORM", "PLATFORM_FLAVOR"))

    def rollback_protection(self) -> Known:
        """Say whether this OP-TEE keeps Linux from putting older storage files back."""
        is_on = {name for name, value in self.core.items() if value == "y"}
        if "CFG_RPMB_FS" not in is_on:
            # Unless it is marked insecure, it needs a counter of the board's, of which we know nothing.
            return Known.NO if "CFG_INSECURE" in is_on else Known.UNKNOWN
        # The first key is public, and the second setting sends the key through Linux when asked.
        if is_on & {"CFG_RPMB_TESTKEY", "CFG_RPMB_WRITE_KEY", "CFG_RPMB_RESET_FAT"}:
            return Known.NO
        covers_files = "CFG_REE_FS_INTEGRITY_RPMB" in is_on or "CFG_REE_FS" not in is_on
        return Known.YES if covers_files and "CFG_INSECURE" not in is_on else Known.UNKNOWN

    def default_keys(self) -> list[Path]:
        """The signing keys that come with the kit, with the one that it signs with by default first."""
        keys = (self.folder / "keys" / name for name in ("default_ta.pem", "default.pem"))
        return [key for key in keys if key.is_file()]

    def compiler_flags(self) -> list[str]:
        """What the kit's makefiles give the preprocessor."""
        enabled = [name for name, value in self.application.items() if name[:4] == "CFG_" and value == "y"]
        definitions = [f"-D{name}=1" for name in ("ARM64", *enabled)]
        return [*definitions, "-DTRACE_LEVEL=1", f"-I{self.folder / 'include'}"]

    def libraries(self) -> list[Path]:
        """libutee needs libmbedtls and libdl in the kits that have them."""
        names = (self.folder / "lib" / f"lib{name}.a" for name in ("utils", "utee", "mbedtls", "dl"))
        return [library for library in names if library.is_file()]


def _settings(makefile: Path) -> dict[str, str]:
    if not makefile.is_file():
        return {}
    return dict(_SETTING.findall(makefile.read_text(encoding="utf-8", errors="replace")))
