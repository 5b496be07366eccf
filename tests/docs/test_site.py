"""The pages build as a site that can be searched, in which every link and anchor leads somewhere."""

import json
import subprocess
import sys

from support.commands import ROOT


def test_the_site_builds_strictly_and_every_page_can_be_found(tmp_path):
    built = subprocess.run(
        [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert built.returncode == 0, built.stdout + built.stderr
    sections = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))["docs"]
    found = {section["location"].partition("#")[0] for section in sections}
    assert len(found) == len(list(ROOT.glob("docs/**/*.md")))
    # A block or a table that MkDocs does not understand stays as marks in the text.
    assert [s["location"] for s in sections if "```" in s["text"] or "| --- |" in s["text"]] == []
