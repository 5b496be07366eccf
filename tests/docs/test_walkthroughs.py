"""The commands of the README and the guide print what those pages show, and the cookbook is right."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from support.commands import ROOT, SEATTLE, succeed

from baremetalisp import Device, OwnerKey
from baremetalisp.tools import reference
from benchmarks.broker import Mosquitto

LIBRARIES = (ROOT / "docs/reference/libraries.md").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def after_the_tutorial():
    """The folder that the tutorial leaves."""
    shutil.copy(SEATTLE, ".")
    succeed("keygen", "owner")
    succeed("init", "seattle", "--owner", "owner.pub")
    succeed(
        "ingest", SEATTLE, "--device", "seattle", "--series", "temp", "--column", "temp", "--time", "date"
    )


def blocks(text):
    """Each fenced block's language, its text, and between them the file that it is to be saved as."""
    found = re.findall(r"(?ms)(?:Save \w+ as `(\S+)`:\n\n)?^```(\w*)\n(.*?)^```", text)
    return [(language, name, block) for name, language, block in found]


def follow(page, **variables):
    """Save each named block, run each `$` line and compare what it prints. Returns how many ran.

    A line that ends in `&` runs until the page ends.
    """
    environment = os.environ | variables | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    ran, wrong = 0, []
    with ExitStack() as background:
        for language, name, text in blocks((ROOT / page).read_text(encoding="utf-8")):
            if name:
                Path(name).write_text(text)
            for step in re.split(r"(?m)^\$ ", text)[1:] if language == "console" else []:
                command, _, shown = step.replace("\\\n", "").partition("\n")
                ran += 1
                if command.endswith("&"):
                    process = subprocess.Popen(["bash", "-c", f"exec {command[:-1]}"], env=environment)
                    background.enter_context(process)
                    background.callback(process.terminate)
                elif difference := difference_from(shown, command, environment):
                    wrong.append(difference)
    assert not wrong, "\n".join(wrong)
    return ran


def difference_from(shown, command, environment):
    finished = subprocess.run(
        ["bash", "-c", command], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    # A first build, and the progress of a slow question, depend on the machine.
    printed = re.sub(r"(?m)^(Building .*|[\w ]+: \d+ of \d+)\n", "", finished.stdout.decode())
    matches = re.fullmatch(".*".join(map(re.escape, shown.split("…"))), printed, re.DOTALL)
    if matches and (finished.returncode != 0) == shown.startswith("error["):
        return None
    return f"$ {command}\nThe page shows:\n{shown}It ended with {finished.returncode} after:\n{printed}"


def run_python_of(page):
    """Run the page's one example in Python, and return its variables."""
    [example] = [
        text for language, _, text in blocks((ROOT / page).read_text("utf-8")) if language == "python"
    ]
    exec(example, names := {})
    return names


def test_readme():
    Path("src").symlink_to(ROOT / "src")
    assert follow("README.md") == 5
    days = run_python_of("README.md")["days"]
    assert (len(days), days.highest.max()) == (365, 75.9)


def test_tutorial():
    shutil.copy(SEATTLE, ".")
    assert follow("docs/guide/tutorial.md") > 10


def test_analysts_page(after_the_tutorial, tmp_path):
    with Mosquitto(tmp_path) as broker:
        assert follow("docs/guide/analyst.md", BROKER=broker.url) > 10
    assert len(run_python_of("docs/guide/analyst.md")["months"]) == 12


@pytest.mark.parametrize("page", ["owner", "maker", "boards"])
def test_other_pages_of_the_guide(after_the_tutorial, page):
    """tests/fleet/test_live_example.py follows the page on feeding a device."""
    assert follow(f"docs/guide/{page}.md") > 5


def test_cookbook_and_model_example(after_the_tutorial):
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
