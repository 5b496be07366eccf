import pytest
from support.store import stores
from support.store.compiled_store import Compiled


@pytest.fixture(params=["python", "compiled"])
def either_code(request, monkeypatch):
    """Runs a test twice: `support.store.stores` gives it stores under CPython, and then compiled ones."""
    if request.param == "python":
        yield "python"
        return
    compiled = Compiled()
    monkeypatch.setattr(stores, "compiled", compiled)
    yield "compiled"
    compiled.close()
