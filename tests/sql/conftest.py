import pytest
from support.sql.world import World


@pytest.fixture(scope="session")
def world():
    made = World()
    yield made
    made.close()
