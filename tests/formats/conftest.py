import gc

import pytest


@pytest.fixture
def collected_garbage():
    """Neo leaves its files to the garbage collector, which would warn during some later test."""
    yield
    gc.collect()
