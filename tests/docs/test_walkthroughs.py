"""The commands of the README and the tutorial print what those pages show, and the cookbook is right."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from support.commands import ROOT, SEATTLE, succeed

from baremetalisp import Device, OwnerKey
from baremetalisp.tools import reference

LIBRARIES = (ROOT / "docs/reference/libraries.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(text):
    """Each fenced block's language, the name of the file that it is to be saved as, and its text."""
    return re.findall(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```", text)


def follow(page):
    """Save each named block, run each `$` line and compare what it prints. Returns how many ran."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    ran = 0
    for language, name, text in blocks((ROOT / page).read_text(encoding="utf-8")):
        if name:
            Path(name).write_text(text)
        for step in re.split(r"(?m)^\$ ", text)[1:] if language == "console" else []:
            command, _, shown = step.replace("\\\n", "").partition("\n")
            finished = subprocess.run(
                ["bash", "-c", command], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            )
            printed = re.sub(r"(?m)^Building .*\n", "", finished.stdout.decode())
            assert re.fullmatch(".*".join(map(re.escape, shown.split("…"))), printed, re.DOTALL), (
                step + printed
            )
            assert (finished.returncode != 0) == shown.startswith("error["), step
            ran += 1
    return ran


def test_tutorial():
    shutil.copy(SEATTLE, ".")
    assert follow("docs/guide/tutorial.md") > 20


def test_readme():
    Path("src").symlink_to(ROOT / "src")
    assert follow("README.md") == 4
    [example] = [
        text for language, _, text in blocks((ROOT / "README.md").read_text("utf-8")) if language == "python"
    ]
    exec(example, names := {})
    assert (len(names["days"]), max(highest for _, highest in names["days"])) == (365, 75.9)


def test_cookbook_and_model_example():
    succeed("keygen", "owner")
    succeed("init", "seattle", "--owner", "owner.pub")
    succeed(
        "ingest", SEATTLE, "--device", "seattle", "--series", "temp", "--column", "temp", "--time", "date"
    )
    owner = OwnerKey.load("owner.key")
    examples = re.findall(r"(?ms)^(\(import[^`]*?)\n; => (.*?)$", LIBRARIES)
    assert len(examples) == LIBRARIES.count("; =>") > 0
    with Device.open("seattle") as device:
        for request, answer in examples:
            assert device.eval(request, key=owner, values={"zone": ZoneInfo("UTC")}).text == answer
    [example] = [text for language, _, text in blocks(LIBRARIES) if language == "python"]
    exec(example, {"owner": owner})


def test_libraries_reference_is_that_of_their_source():
    assert LIBRARIES.endswith(reference.markdown() + "\n")
    assert all(
        entry.comment for name in reference.LIBRARIES for entry in reference.entries(reference.library(name))
    )
    assert "by-month" in succeed("library", "calendar").out
