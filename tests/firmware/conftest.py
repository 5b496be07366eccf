import pytest
from support.emulated.firmware import booted, misfit_image


@pytest.fixture(scope="module")
def machine():
    """The release image, with the probe as its normal world."""
    with booted() as started:
        yield started


@pytest.fixture(scope="module")
def misfit():
    """The real monitor and kernel, under a service that does whatever it is told."""
    with booted(misfit_image()) as started:
        yield started
