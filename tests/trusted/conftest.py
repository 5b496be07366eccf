import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def count():
    """The functions of scripts/count-trusted-code."""
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "scripts/count-trusted-code")))
