import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, SignalInfo
from spectrode.nodes import (
    Blank,
)
from support.filtering import NOISE


def test_blanking():
    samples = NOISE[:100, :3].copy()
    samples[20, 0] = 50
    samples[40:50, 1] = 0
    samples[60:, 2] += 20
    info = SignalInfo(rate=1000, channels=list("abc"), unit="uV")
    node = Blank(limit=40, jump=15, flat=0.005, before=0.002, after=0.003)
    rows = Feed(node, signal=info, events=EventsInfo()).push(
        signal=samples, events=Events([0.0795], ["pulse"], until=1)
    )
    expected = samples[:98].copy()
    expected[18:25, 0] = np.nan  # too large
    expected[43:53, 1] = np.nan  # flat
    expected[58:64, 2] = np.nan  # a jump
    expected[78:84] = np.nan  # the event
    np.testing.assert_array_equal(rows.data, expected)
    assert rows.times[0] == 0.002


def test_a_limit_needs_a_unit():
    node = Blank(limit=100)
    with pytest.raises(ValueError, match="does not say its unit"):
        Feed(node, SignalInfo(rate=1000, channels=["a"]))
