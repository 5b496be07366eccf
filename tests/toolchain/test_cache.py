import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from baremetalisp import BLispError
from baremetalisp.toolchain import cache


@pytest.fixture
def sources(tmp_path, monkeypatch):
    monkeypatch.setenv("BLISP_CACHE_DIR", str(tmp_path / "cache"))
    folder = tmp_path / "checkout" / "lang"
    folder.mkdir(parents=True)
    (folder / "vm.py").write_text("one")
    return folder


def build_copy(sources, options=""):
    return cache.cached_build(
        "copy", [sources], lambda output: output.write_text((sources / "vm.py").read_text()), options
    )


def test_unchanged_sources_are_built_once_with_one_progress_line(sources, capsys):
    assert build_copy(sources) == build_copy(sources)
    assert capsys.readouterr().err.count("Building copy") == 1


def test_an_edit_that_keeps_the_size_and_the_date_is_rebuilt(sources):
    build_copy(sources)
    before = (sources / "vm.py").stat()
    (sources / "vm.py").write_text("two")
    os.utime(sources / "vm.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert build_copy(sources).read_text() == "two"


def test_new_files_and_other_options_each_give_another_build(sources):
    builds = {build_copy(sources), build_copy(sources, "sanitized")}
    (sources / "prelude.lisp").write_text("")
    builds.add(build_copy(sources))
    assert len(builds) == 3


def test_checkouts_with_the_same_sources_share_a_build(sources, tmp_path):
    first = build_copy(sources)
    (sources / "__pycache__").mkdir()
    (sources / "__pycache__" / "vm.pyc").write_text("")
    (tmp_path / "checkout").rename(tmp_path / "elsewhere")
    assert build_copy(tmp_path / "elsewhere" / "lang") == first


def test_clients_that_start_together_build_once(sources):
    builds = []
    together = threading.Barrier(4)

    def build(output):
        builds.append(output)
        time.sleep(0.1)
        output.write_text("whole")

    def client(_):
        together.wait()
        return cache.cached_build("slow", [sources], build).read_text()

    with ThreadPoolExecutor(4) as clients:
        assert list(clients.map(client, range(4))) == ["whole"] * 4
    assert len(builds) == 1


def test_an_interrupted_build_is_not_kept(sources):
    def interrupted(output):
        output.write_text("half")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cache.cached_build("copy", [sources], interrupted)
    assert build_copy(sources).read_text() == "one"


def test_a_build_from_sources_that_changed_meanwhile_is_not_kept(sources):
    def edited(output):
        (sources / "vm.py").write_text("two")
        output.write_text("two")

    assert cache.cached_build("copy", [sources], edited).read_text() == "two"
    (sources / "vm.py").write_text("one")
    assert build_copy(sources).read_text() == "one"


def test_a_cache_that_cannot_be_written_says_how_to_choose_another(sources, monkeypatch):
    monkeypatch.setenv("BLISP_CACHE_DIR", str(sources / "vm.py"))
    with pytest.raises(BLispError) as refusal:
        build_copy(sources)
    assert "BLISP_CACHE_DIR" in refusal.value.hint


def test_pruning_drops_the_least_recently_used_but_spares_what_may_be_running(tmp_path):
    for name, hours_ago in {"running": 0, "newer": 2, "older": 3, "older.lock": 3}.items():
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (time.time() - hours_ago * 3600,) * 2)
    cache.prune(tmp_path, limit=200)
    assert sorted(os.listdir(tmp_path)) == ["newer", "running"]
    cache.prune(tmp_path, limit=0)
    assert os.listdir(tmp_path) == ["running"]
