"""Builds the compiled service and the firmware into a wheel, so that running it needs no compiler."""

import platform
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PrebuiltHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # A checkout builds what it needs when it needs it, and the service compiles only for Linux.
        if version == "editable" or sys.platform != "linux":
            return
        sys.path.insert(0, str(Path(self.root, "src")))
        from baremetalisp.host.backends.native import executable
        from baremetalisp.toolchain.assemble import prebuilt_images

        for product in [executable(with_aes=False), executable(with_aes=True), *prebuilt_images()]:
            build_data["force_include"][str(product)] = f"baremetalisp/prebuilt/{product.name}"
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-linux_{platform.machine()}"
