"""What the docs say of the code can be checked, and is."""

import re
import subprocess
import sys

import pytest
from support.commands import ROOT

from baremetalisp.cli.main import COMMANDS

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), ROOT / "examples/README.md"])


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_table_of_trusted_code_is_the_count():
    counted = subprocess.run(
        [sys.executable, ROOT / "scripts/count-trusted-code"], capture_output=True, text=True
    )
    assert counted.returncode == 0, counted.stderr
    page = (ROOT / "docs/audit/trusted-code.md").read_text(encoding="utf-8")
    assert counted.stdout in page, "run scripts/count-trusted-code --write"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "code", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_every_page_is_listed_in_the_readme_and_every_command_in_the_manual():
    readme, manual = prose(ROOT / "README.md"), prose(ROOT / "docs/reference/cli.md")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []
    assert [command for command in COMMANDS if f"`{command}`" not in manual] == []
