"""The examples of docs/reference/language.md give what their comments say."""

import re
from pathlib import Path

import pytest
from support.language.conformance import reference

MANUAL = (Path(__file__).parents[2] / "docs/reference/language.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```lisp\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda text: text[:20])
def test_example(example):
    evaluation = reference(example)
    assert evaluation.failure is None
    assert [result.text for result in evaluation.results] == re.findall(r" ; (.*)", example)
