import pytest

from baremetalisp.aot.build import CompileError, Profile, Program, Target, link, source_files, translate
from baremetalisp.toolchain.cache import cache_folder

SOURCE = """\
from typing import Final

from baremetalisp.prim.integers import i64

GRÜSSE: Final = "¡hola!"


def main(größe: i64) -> i64:
    return größe + len(GRÜSSE)
"""


def build(folder, saved):
    folder.mkdir()
    (folder / "small.py").write_bytes(saved)
    c_text = translate(
        Program("small", profile=Profile.NO_HEAP, search_path=(folder,)), cache_folder() / "mypy"
    )
    (folder / "small.c").write_text(c_text)
    (folder / "panic.c").write_text("void rt_panic(const char *message) { for (;;); }")
    sources, output = [folder / "small.c", folder / "panic.c"], folder / "small"
    link(sources, output, target=Target.BARE_AARCH64, profile=Profile.NO_HEAP, flags=["-Wl,-e,py_main"])
    return c_text, output.read_bytes()


def test_a_build_depends_on_neither_its_folder_nor_how_the_source_was_saved(tmp_path):
    c_text, image = build(tmp_path / "first", SOURCE.encode())
    assert build(tmp_path / "second place", SOURCE.replace("\n", "\r\n").encode("utf-8-sig")) == (
        c_text,
        image,
    )
    assert '#line 9 "small.py"' in c_text


def test_the_source_files_are_those_that_are_imported_and_the_compilers_own(tmp_path):
    (tmp_path / "top.py").write_text("import json\nfrom baremetalisp.prim import words\n")
    names = {path.name for path in source_files(Program("top", search_path=(tmp_path,)))}
    assert {"top.py", "words.py", "words.h", "heap.c", "emit.py"} <= names
    assert not {"cpu.py", "json.py"} & names


def test_the_c_compilers_complaint_becomes_a_compile_error(tmp_path):
    (tmp_path / "bad.c").write_text("#error deliberate\n")
    with pytest.raises(CompileError, match="deliberate"):
        link([tmp_path / "bad.c"], tmp_path / "bad", target=Target.host(), profile=Profile.NO_HEAP)
