"""`blank` finds an event's artefact in a signal that has been delayed."""

import numpy as np
import pytest

from spectrode.engine import Events, EventsInfo, Feed, Signal, SignalInfo
from spectrode.nodes import Blank, Decimate, Envelope, Filter

INFO = SignalInfo(rate=1000, channels=["a"], unit="uV")


def blanked(signal, info, marker, chunk):
    feed = Feed(Blank(after=0.01), signal=info, events=EventsInfo())
    feed.push(events=Events([marker], ["stimulus"], until=signal.times[-1]))
    starts = range(0, len(signal), chunk)
    return Signal.join([feed.push(signal=signal.take(slice(at, at + chunk))) for at in starts])


@pytest.mark.parametrize(
    "node",
    [
        lambda: Filter(high=40, design="fir"),
        lambda: Filter(low=20, high=90, design="fir"),
        lambda: Decimate(factor=4),
        lambda: Envelope(window=0.05),
        lambda: Envelope(window=0.1, kernel="gaussian"),
        lambda: Envelope(window=0.1, kernel="exponential"),
    ],
)
@pytest.mark.parametrize("chunk", [7, 3000])
def test_nothing_is_left_of_an_artefact_that_was_spread(node, chunk):
    samples = np.zeros(3000)
    samples[1500:1506] = 1e4
    before = Feed(node(), INFO)
    spread = before.push(samples)
    got = blanked(spread, before.info, 1.5, chunk)
    assert np.nanmax(np.abs(got.data)) < 1e-6
    assert np.isnan(got.data).sum() <= (np.abs(spread.data) > 0).sum() + 10


@pytest.mark.parametrize("factor", [2, 10])
def test_an_exponential_window_is_covered_among_other_filters(factor):
    spread, info = np.zeros(3000), INFO
    spread[1500] = 1e4
    for node in (
        Filter(high=100, design="fir"),
        Envelope(window=0.2, kernel="exponential"),
        Envelope(window=0.1, kernel="exponential"),
        Decimate(factor=factor),
    ):
        feed = Feed(node, info)
        spread, info = feed.push(spread), feed.info
    got = blanked(spread, info, 1.5, chunk=7)
    assert np.nanmax(np.abs(got.data)) < 1e-6
    assert np.isnan(got.data).sum() <= (np.abs(spread.data) > 0).sum() + 10


@pytest.mark.parametrize("origin", [0, 1.7e9 + 0.37])
@pytest.mark.parametrize("delay", [0, 0.1, 0.07])
def test_a_pure_delay_moves_the_blank(origin, delay):
    signal = Signal(origin + np.arange(1000) / 1000, np.zeros((1000, 1)))
    got = blanked(signal, INFO.replace(delay=delay), origin + 0.2, chunk=30)
    first = 200 + round(1000 * delay)
    assert np.flatnonzero(np.isnan(got.data)).tolist() == list(range(first, first + 11))
