import numpy as np
import pytest

from spectrode.engine import Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.nodes import Select
from support.analyses import through


def test_select():
    info = SignalInfo(rate=1, channels=["A1", "A2", "B1", "7"], unit=["uV", "uV", "uV", "N"])
    rows, kept = through(np.eye(4), Select(channels=[2, "A*"], exclude=["A1"]), info=info)
    assert (kept.channels, kept.unit) == (("B1", "A2"), "uV")
    np.testing.assert_array_equal(rows.data, np.eye(4)[:, [2, 1]])
    with pytest.raises(ValueError, match="Did you mean 'B1'"):
        Feed(Select(channels=["B11"]), info)
    spikes = Spikes(np.array([1.0, 2, 3]), np.array([0, 1, 2]))
    kept = through(spikes, Select(channels=["c", "a"]), info=SpikesInfo(units=list("abc")))[0]
    assert (kept.times.tolist(), kept.units.tolist()) == ([1, 3], [1, 0])
