import os

import pytest


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder for compiled runtimes, which all workers of one test run share."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "runtimes"
    folder.mkdir(exist_ok=True)
    return folder
