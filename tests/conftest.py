import pytest

from tests.nodes import Devnet
from tests.street import Street


@pytest.fixture(scope="session")
def anvil(tmp_path_factory):
    """The address of a real anvil that lasts for the whole test run."""
    with Devnet(tmp_path_factory.mktemp("anvil")) as devnet:
        yield devnet.url


@pytest.fixture
def street(tmp_path, anvil):
    """The starter community, deployed on anvil and not yet settled."""
    return Street(tmp_path, anvil).deploy()
