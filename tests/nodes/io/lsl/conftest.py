from functools import partial

import pytest

from spectrode.nodes.io.lsl import connecting, metadata

# Every stream on loopback answers just after half a second.
_SHORT_SEARCH = 0.6


@pytest.fixture
def short_search(monkeypatch):
    """For tests in which a search that misses its stream is merely repeated."""
    monkeypatch.setattr(connecting, "find_streams", partial(metadata.find_streams, _SHORT_SEARCH))
