from contextlib import closing

import pytest
from support.emulated.optee_guest import OpteeGuest


@pytest.fixture(scope="package")
def blank_guest(tmp_path_factory):
    """A guest whose device has no owner. No test may give it one."""
    with closing(OpteeGuest(tmp_path_factory.mktemp("share"))) as guest:
        yield guest
