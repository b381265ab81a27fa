import gc
import os

import pytest

from innerconvex.solving.rules import without


def pytest_addoption(parser):
    parser.addoption("--without", action="append", default=[], metavar="RULE", help="switch a heuristic rule off")


def pytest_configure(config):
    switch = without(*config.getoption("--without"))
    switch.__enter__()
    config.add_cleanup(lambda: switch.__exit__(None, None, None))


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
