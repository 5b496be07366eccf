"""Natives modules of release 2 could import parts of the secure world, which have moved since.

`v2/older_names.json` has those names, as release 2 defined them.
"""

import importlib
from pathlib import Path

import pytest
from compatibility.kept import OWNER, RELEASES, read_json, unpacked
from mypy import api as mypy
from support.surface import losses, python_surface

import baremetalisp
from baremetalisp import Device
from baremetalisp.toolchain.cache import cache_folder

PINNED = read_json(Path(__file__).parent / "v2" / "older_names.json")
NAMES = [(module, name) for module, names in PINNED["modules"].items() for name in names]


def test_each_older_name_takes_what_it_took():
    found = {}
    for module, name in NAMES:
        found.update(python_surface(f"{module}.{name}", getattr(importlib.import_module(module), name)))
    assert list(losses(PINNED["surface"], found)) == []


def test_mypy_accepts_the_older_names_and_the_kept_natives_modules(tmp_path, monkeypatch):
    imports = [f"from {module} import {name} as name_{index}" for index, (module, name) in enumerate(NAMES)]
    (tmp_path / "names.py").write_text("\n".join(imports))
    for release in RELEASES:
        (tmp_path / f"natives_{release.name}.py").write_bytes((release / "natives/natives.py").read_bytes())
    monkeypatch.setenv("MYPYPATH", str(Path(baremetalisp.__file__).parents[1]))
    options = ["--config-file=", "--strict", "--follow-imports=silent"]
    report, errors, status = mypy.run(
        [*options, f"--cache-dir={cache_folder() / 'mypy-names'}", str(tmp_path)]
    )
    assert status == 0, report + errors


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
@pytest.mark.parametrize("runs_on", ["python", "native"])
def test_a_kept_natives_module_gives_the_same_answers(tmp_path, release, runs_on):
    answers = read_json(release / "natives" / "answers.json")
    with Device.open(unpacked(release / "natives", tmp_path), runs_on) as device:
        assert {request: device.eval(request, key=OWNER).text for request in answers} == answers
