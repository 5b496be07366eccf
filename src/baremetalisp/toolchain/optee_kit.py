"""An OP-TEE dev kit: the headers, libraries and settings that a board's OP-TEE was built with."""

import re
from pathlib import Path
from typing import Final, NamedTuple

from baremetalisp.errors import BLispError
from baremetalisp.secure.service.platform import Known

_NEEDED: Final = (
    "mk/conf.mk",
    "include/tee_internal_api.h",
    "include/tee_internal_api_extensions.h",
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

# The first makes the key public, the second sends it through Linux when asked, and the third erases RPMB.
_RPMB_WEAKNESSES: Final = frozenset({"CFG_RPMB_TESTKEY", "CFG_RPMB_WRITE_KEY", "CFG_RPMB_RESET_FAT"})
# Earlier versions have no CFG_INSECURE to rule out the hardware key of zeros, from which RPMB's is derived.
_FIRST_SAFE_VERSION: Final = (4, 1)
_FIRST_UNKNOWN_VERSION: Final = (5, 0)

_OPTEES_OWN_BYTES: Final = 2 * 2**20
_BYTES_PER_TABLE: Final = 2 * 2**20
# The same tables map OP-TEE's loader, a random gap before the application, and a call's buffers.
_ALSO_MAPPED_BYTES: Final = 2**20


class Limit(NamedTuple):
    setting: str
    most_bytes: int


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

    def has_aes_instructions(self) -> bool:
        """Whether OP-TEE itself uses them, and lets applications use the registers that they need."""
        return self.core.get("CFG_CRYPTO_WITH_CE") == "y" and self.has_floating_point()

    def has_plugins(self) -> bool:
        """Whether an application can call a plugin of `tee-supplicant`. Older kits cannot."""
        header = self.folder / "include/tee_internal_api_extensions.h"
        return b"tee_invoke_supp_plugin" in header.read_bytes()

    def is_for_emulator(self) -> bool:
        return any(_EMULATORS.search(self.core.get(name, "")) for name in ("PLATFORM", "PLATFORM_FLAVOR"))

    def rollback_protection(self) -> Known:
        """Say whether this OP-TEE keeps Linux from putting older storage files back.

        Yes needs a version that we know, and each setting spelt out. One that is missing may mean anything.
        """
        is_on, is_off = ({name for name, value in self.core.items() if value == each} for each in "yn")
        if "CFG_RPMB_FS" not in is_on:
            # Unless it is marked insecure, it needs a counter of the board's, of which we know nothing.
            return Known.NO if is_on & {"CFG_INSECURE", "CFG_WARN_INSECURE"} else Known.UNKNOWN
        if is_on & _RPMB_WEAKNESSES or {"CFG_REE_FS", "CFG_REE_FS_ALLOW_RESET"} <= is_on:
            return Known.NO
        covers_files = "CFG_REE_FS" in is_off or (
            "CFG_REE_FS_INTEGRITY_RPMB" in is_on and "CFG_REE_FS_ALLOW_RESET" in is_off
        )
        version = (self._number("CFG_OPTEE_REVISION_MAJOR"), self._number("CFG_OPTEE_REVISION_MINOR"))
        is_known = _FIRST_SAFE_VERSION <= version < _FIRST_UNKNOWN_VERSION
        is_safe = is_known and covers_files and {"CFG_INSECURE", *_RPMB_WEAKNESSES} <= is_off
        return Known.YES if is_safe else Known.UNKNOWN

    def application_limits(self) -> list[Limit]:
        """The bounds on an application's memory that the kit tells of. A board may have tighter ones."""
        limits = []
        tables = self._number("CFG_PGT_CACHE_ENTRIES")
        if tables and self.core.get("CFG_CORE_PREALLOC_EL0_TBLS") != "y":
            limits.append(Limit("CFG_PGT_CACHE_ENTRIES", tables * _BYTES_PER_TABLE - _ALSO_MAPPED_BYTES))
        if secure_ram := self._number("CFG_TZDRAM_SIZE"):
            # With the pager, OP-TEE itself runs in other memory.
            is_paged = self.core.get("CFG_WITH_PAGER") == "y"
            limits.append(Limit("CFG_TZDRAM_SIZE", secure_ram - (0 if is_paged else _OPTEES_OWN_BYTES)))
        return limits

    def _number(self, name: str) -> int:
        """0 for a setting that is missing, or that is an expression."""
        try:
            return int(self.core.get(name, "0"), 0)
        except ValueError:
            return 0

    def default_keys(self) -> list[Path]:
        """The signing keys that come with the kit, with the one that it signs with by default first."""
        keys = (self.folder / "keys" / name for name in ("default_ta.pem", "default.pem"))
        return [key for key in keys if key.is_file()]

    def compiler_flags(self) -> list[str]:
        """What the kit's makefiles give the preprocessor."""
        settings = {"ARM64": "y"} | {
            name: value for name, value in self.application.items() if name.startswith(("CFG_", "_CFG_"))
        }
        # Some kits leave out the setting that seeds the canary, though their libraries check one.
        if "-fstack-protector" in self.application.get("ta_arm64-platform-cflags", ""):
            settings["_CFG_TA_STACK_PROTECTOR"] = "y"
        definitions = [
            f"-D{name}={1 if value == 'y' else value}"
            for name, value in settings.items()
            if value not in ("", "n")
        ]
        return [*definitions, "-DTRACE_LEVEL=1", f"-I{self.folder / 'include'}"]

    def libraries(self) -> list[Path]:
        """libutee needs libmbedtls and libdl in the kits that have them."""
        names = (self.folder / "lib" / f"lib{name}.a" for name in ("utils", "utee", "mbedtls", "dl"))
        return [library for library in names if library.is_file()]


def _settings(makefile: Path) -> dict[str, str]:
    if not makefile.is_file():
        return {}
    return dict(_SETTING.findall(makefile.read_text(encoding="utf-8", errors="replace")))
