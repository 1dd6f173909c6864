import pytest

from tallywatt.inputs.starter import write_starter
from tallywatt.studies.sweep import Sweep
from tests.studies.support import Notices


@pytest.fixture
def sweep(tmp_path):
    return Sweep(tmp_path / "checkpoints", workers=1, progress=Notices())


@pytest.fixture
def starter(tmp_path):
    return write_starter(tmp_path / "community")
