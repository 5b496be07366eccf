import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/reference/python-api.md"


def test_the_python_api_pages_examples_run_and_their_assertions_hold(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    exec("\n".join(examples), {})
    assert (tmp_path / "porch" / "device.pub").exists()
