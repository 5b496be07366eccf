"""Finds which Python functions the images hold, from the compiler's own output."""

import ast
import json
import re
import subprocess
import sys
from typing import NamedTuple

from baremetalisp.aot.build import Profile, Program, translate
from baremetalisp.toolchain import firmware, optee, riscv
from baremetalisp.toolchain.assemble import BOARDS
from baremetalisp.toolchain.cache import PACKAGE, cache_folder
from baremetalisp.toolchain.service import service_sources

PLATFORMS = "baremetalisp.secure.platforms"

# A constant is computed as its module is imported, so a function that runs then has a part in the image.
TRACE_IMPORTS = """
import importlib, json, sys
called = set()
sys.setprofile(lambda frame, event, _: called.add((frame.f_code.co_filename, frame.f_code.co_qualname)))
for module in sys.argv[1:]:
    importlib.import_module(module)
sys.setprofile(None)
print(json.dumps(list(called)))
"""


class Function(NamedTuple):
    """`file` is relative to the package, and `name` is `function` or `Class.method`."""

    file: str
    name: str


def translate_images():
    """For each image with no natives module, the C that its Python becomes."""
    on_kernel = _service("firmware.user.platform", "KernelPlatform()", firmware._SERVICE_FIRMWARE)
    texts = {
        "OP-TEE": _service("optee.platform", "OpteePlatform()", optee._SOURCES, f"{PLATFORMS}.optee.server"),
        "native": _service("process.platform", 'ProcessPlatform("native")'),
        "riscv": _service("firmware.riscv.platform", "RiscvPlatform()", riscv._FIRMWARE_SOURCES),
    }
    for board in BOARDS.keys() - texts.keys():
        monitor = _privileged("monitor", board) if firmware.load_board(board).own_monitor else ""
        texts[board] = on_kernel + _privileged("kernel", board) + monitor
    return texts


def _service(module, platform, *rest):
    """The arguments are the builders' own, so the cache serves both."""
    return service_sources(f"{PLATFORMS}.{module}", platform, None, *rest)[0].read_text(encoding="utf-8")


def _privileged(name, board):
    """A kernel or a monitor. Its assembly says which functions it is entered by."""
    assembly = (firmware.FIRMWARE / name / "entry.S").read_text(encoding="utf-8")
    exports = tuple(sorted(set(re.findall(rf"\bpy_({name}_\w+)", assembly))))
    description = firmware.FIRMWARE / "boards" / f"{board.replace('-', '_')}.py"
    chosen = {f"{PLATFORMS}.firmware.boards.chosen": description}
    program = Program(f"{PLATFORMS}.firmware.{name}.entry", exports, Profile.NO_HEAP, chosen)
    return translate(program, cache_folder() / "mypy")


def function_starts(text):
    """For each file that an image has code from, the lines at which its functions start."""
    starts = {}
    for number, file in re.findall(r'(?m)^#line (\d+) "baremetalisp/(.*)"', text):
        starts.setdefault(file, set()).add(int(number))
    return starts


def written_functions(file):
    """Each function and method that does anything, with the lines that it spans."""
    tree = ast.parse((PACKAGE / file).read_bytes())
    scopes = [("", tree), *((f"{node.name}.", node) for node in tree.body if isinstance(node, ast.ClassDef))]
    for prefix, scope in scopes:
        for node in scope.body:
            if isinstance(node, ast.FunctionDef) and not all(map(_is_prose, node.body)):
                first = min(each.lineno for each in [node, *node.decorator_list])
                yield Function(file, prefix + node.name), range(first, node.end_lineno + 1)


def _is_prose(statement):
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def unreached(files, images):
    """The functions of `files` that are neither compiled into an image nor run to compute a constant."""
    uncompiled = {
        function
        for file in files
        for function, lines in written_functions(file)
        if all(starts.get(file, set()).isdisjoint(lines) for starts in images.values())
    }
    modules = ["baremetalisp." + file.removesuffix(".py").replace("/", ".") for file in files]
    called = json.loads(subprocess.check_output([sys.executable, "-c", TRACE_IMPORTS, *modules]))
    return uncompiled - {Function(path.removeprefix(f"{PACKAGE}/"), name) for path, name in called}
