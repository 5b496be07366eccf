"""What the docs say of the code can be checked, and is."""

import re
import subprocess
import sys

import click
import pytest
from support.commands import ROOT

from baremetalisp.cli.main import COMMANDS, LazyGroup

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), ROOT / "examples/README.md"])


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """The file and the anchor of each link to something of ours."""
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "code", prose(page))):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def commands_of(group):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield name, command
        if isinstance(command, click.Group):
            yield from commands_of(command)


def test_table_of_trusted_code_is_the_count():
    counted = subprocess.run(
        [sys.executable, ROOT / "scripts/count-trusted-code"], capture_output=True, text=True
    )
    assert counted.returncode == 0, counted.stderr
    page = (ROOT / "docs/audit/trusted-code.md").read_text(encoding="utf-8")
    assert counted.stdout in page, "run scripts/count-trusted-code --write"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_none_leaves_the_site(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), (target, anchor)
        if page.is_relative_to(DOCS):
            assert target.is_relative_to(DOCS), f"name {target} by its path, with no link"


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(DOCS / "index.md")}
    assert set(DOCS.glob("**/*.md")) - listed == {DOCS / "index.md"}


def test_the_guide_can_be_read_in_an_hour():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in DOCS.glob("guide/*.md")) < 15_000


def test_every_command_is_in_the_manual():
    manual = prose(DOCS / "reference/cli.md")
    assert [command for command in COMMANDS if f"`{command}`" not in manual] == []


def test_every_flag_is_in_the_reference():
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/*.md"))
    named = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", pages))
    missing = [
        (name, option.opts)
        for name, command in commands_of(LazyGroup())
        for option in command.params
        if isinstance(option, click.Option) and not option.hidden and named.isdisjoint(option.opts)
    ]
    assert missing == []
