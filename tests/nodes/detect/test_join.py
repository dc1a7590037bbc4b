import numpy as np
import pytest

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


@pytest.mark.parametrize("origin", [0, 1.7e9 + 0.37])
@pytest.mark.parametrize("delays", [(0.0, 0.13), (0.13, 0.0)])
@pytest.mark.parametrize("chunk", [7, 100])
def test_lined_up_channels_describe_one_moment(delays, origin, chunk):
    moments = np.arange(100) / 100
    infos = [SignalInfo(rate=100, channels=["x"], delay=delay) for delay in delays]
    feed = Feed(Join(line_up=True), a=infos[0], b=infos[1])
    parts = []
    for first in range(0, 100, chunk):
        times = moments[first : first + chunk]
        a, b = (Signal(origin + times, times[:, None] - delay) for delay in delays)
        parts.append(feed.push(a=a, b=b))
    rows = Signal.join(parts)
    assert feed.info.delay == 0.13
    np.testing.assert_array_equal(rows.times, origin + moments[13:])
    np.testing.assert_allclose(rows.data[:, :, 0].T, [moments[:87]] * 2, atol=1e-6)
