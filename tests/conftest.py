import gc


def pytest_collection_finish():
    """Each full collection would otherwise walk every object of every library that some test imports."""
    gc.freeze()
