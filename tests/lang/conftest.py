import pytest

from baremetalisp import Device


@pytest.fixture(scope="module")
def device_with(backend):
    """Gives a device with an API text, and keeps it for as long as tests ask for the same text."""
    running = {}

    def get(api):
        if api not in running:
            close_all()
            running[api] = Device.start(api=api, backend=backend)
        return running[api]

    def close_all():
        while running:
            running.popitem()[1].close()

    yield get
    close_all()
