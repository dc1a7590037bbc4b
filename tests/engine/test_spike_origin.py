import numpy as np
import pytest

from spectrode.engine import Feed, Spikes, SpikesInfo
from spectrode.engine.spike_origin import begins_implausibly_late
from spectrode.nodes import SpikeStats


def last_rate(*pieces):
    feed = Feed(SpikeStats(step=600), SpikesInfo(units=["a"]))
    for times in pieces:
        feed.push(Spikes(times, np.zeros(len(times), int)))
    return feed.finish().data[-1, 0, 1]


@pytest.mark.parametrize("origin", [0, 30, 500, 86400, 1.7e9])
def test_a_feed_finds_the_origin_of_its_spikes(origin):
    assert last_rate(origin + np.arange(400) / 20) == pytest.approx(20, rel=0.01)


def test_a_feed_tells_if_its_first_message_misled_it(caplog):
    times = np.arange(400) / 20
    assert last_rate(*np.split(86400 + times, 200)) == pytest.approx(20, rel=0.01)
    assert not caplog.text
    last_rate(*np.split(500 + times, 200))
    assert caplog.text.count("recorded from 0.000 s on") == 1


def test_chance_and_single_bursts_leave_the_origin_alone():
    rng = np.random.default_rng(0)
    for times in np.cumsum(rng.gamma(0.4, 5, (500, 20)), axis=1):
        assert not begins_implausibly_late(times, end=times[-1])
    assert not begins_implausibly_late(30 + np.arange(3) / 200, end=30.01)
    assert not begins_implausibly_late(30 + np.arange(30) / 200, end=60)
