import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo
from spectrode.nodes import History


def test_history():
    feed = Feed(History(span=0.6, every=2), SignalInfo(rate=10, channels=["a"], span=0.2))
    rows = feed.push(np.arange(7.0))
    assert rows.times.tolist() == [0.4, 0.5, 0.6]
    assert rows.data[:, 0].tolist() == [[0, 2, 4], [1, 3, 5], [2, 4, 6]]
    assert feed.info.axes == {"lag": (-0.4, -0.2, 0)}
    assert feed.info.span == pytest.approx(0.6)
