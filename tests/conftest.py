import pytest

from tests.nodes import Devnet


@pytest.fixture(scope="session")
def anvil(tmp_path_factory):
    """The address of a real anvil that lasts for the whole test run."""
    with Devnet(tmp_path_factory.mktemp("anvil")) as devnet:
        yield devnet.url
