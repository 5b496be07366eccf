import shutil
from functools import cache
from pathlib import Path

import pytest
from support.proving.proofs import Binary, planted

from baremetalisp.aot.toolchain import RUNTIME

STOPS = (
    "rt_panic",
    "rt_fail",
    "rt_fail_memory",
    "rt_collect",
    "rt_big_operate",
    "rt_big_compare",
    "rt_big_from_i64",
)


@pytest.fixture(scope="session")
def runtime(tmp_path_factory):
    """Compiles the runtime, or a copy in which `bug` is a file's name, some of its text and a replacement."""

    @cache
    def build(bug=None):
        folder = tmp_path_factory.mktemp("proof")
        copy = shutil.copytree(RUNTIME, folder / "runtime")
        if bug:
            name, correct, wrong = bug
            (copy / name).write_text(planted((copy / name).read_text(), correct, wrong))
        return Binary(folder, Path(__file__).with_name("runtime_entries.c").read_text(), STOPS, copy)

    return build
