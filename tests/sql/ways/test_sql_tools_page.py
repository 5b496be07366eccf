"""The examples of docs/reference/sql-tools.md do what the page shows."""

from docs.test_walkthroughs import blocks, follow
from support.commands import ROOT, SEATTLE, succeed

PAGE = "docs/reference/sql-tools.md"


def test_the_pages_examples(dialect_as_installed):
    succeed("keygen", "owner")
    succeed("init", "seattle", "--owner", "owner.pub")
    succeed(
        "ingest", SEATTLE, "--device", "seattle", "--series", "temp", "--column", "temp", "--time", "date"
    )
    assert follow(PAGE) == 7
    examples = [
        text for language, _, text in blocks((ROOT / PAGE).read_text("utf-8")) if language == "python"
    ]
    assert len(examples) == 3
    for example in examples:
        exec(example, {})
