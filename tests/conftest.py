import gc
import os

import pytest


def pytest_collection_finish():
    """Each full collection would otherwise walk every object of every library that some test imports."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder for compiled runtimes, which all workers of one test run share."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "runtimes"
    folder.mkdir(exist_ok=True)
    return folder
