import pytest
from support.proving.soundness import build


@pytest.fixture(scope="session")
def proofs(tmp_path_factory):
    """A folder in which Coq has checked proofs/."""
    folder = tmp_path_factory.mktemp("proofs")
    build(folder)
    return folder
