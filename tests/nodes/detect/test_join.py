import numpy as np

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Join


def test_join_takes_the_latest_row_and_never_a_later_one():
    wide = SignalInfo(rate=10, channels=["x"], axes={"k": [0, 1]})
    feed = Feed(Join(), a=wide, b=SignalInfo(rate=4, channels=["y"]))
    slow = Signal(np.array([0.15, 0.4]), np.array([[15], [40]]), until=1.0)
    rows = feed.push(a=np.arange(20).reshape(10, 1, 2), b=slow)
    assert feed.info.channels == ("a/x", "b/y")
    np.testing.assert_allclose(rows.times, [0.2, 0.3, 0.4, 0.5, 0.6, 0.7])  # then it is stale
    assert rows.data[1:3].tolist() == [[[6, 7], [15, 0]], [[8, 9], [40, 0]]]
