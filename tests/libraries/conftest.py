from pathlib import Path

import pytest
from support.language.analytics import Asker


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write():
    """Writes files, whose names are given without `.lisp`."""

    def write_files(files):
        for name, text in files.items():
            path = Path(f"{name}.lisp")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text if isinstance(text, bytes) else text.encode())

    return write_files


@pytest.fixture(scope="module")
def asker():
    asking = Asker("native")
    with asking.device:
        yield asking
