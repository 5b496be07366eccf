"""Expecting a `BLispError`."""

from contextlib import contextmanager

import pytest

from baremetalisp import BLispError


@contextmanager
def refused(kind, words=""):
    """The block must raise an error of that kind whose message has those words."""
    with pytest.raises(BLispError) as raised:
        yield raised
    assert raised.value.kind == kind, raised.value
    assert words in raised.value.message
