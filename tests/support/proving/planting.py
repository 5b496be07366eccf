"""Plants a bug in the product, as CPython runs it, to show that a test would notice."""

import inspect
import textwrap


def plant(monkeypatch, owner, name, right, wrong):
    """Replace a method or a module's function with one whose source has a bug."""
    method = getattr(owner, name)
    source = textwrap.dedent(inspect.getsource(method))
    assert source.count(right) == 1
    namespace = {}
    exec(source.replace(right, wrong), method.__globals__, namespace)
    monkeypatch.setattr(owner, name, namespace[name])
