"""Latencies, phases and sizes are those of the signal before its filters."""

import numpy as np
import pytest

from spectrode.engine import EventsInfo, Feed, SignalInfo, SpikesInfo
from spectrode.engine.response import Response
from spectrode.nodes import (
    Comodulogram,
    Covariance,
    Decimate,
    Epochs,
    Erp,
    Filter,
    Notch,
    Pac,
    SpikeField,
)
from support.analyses import through
from support.arrays import markers, poisson

INFO = SignalInfo(rate=1000, channels=["a"], unit="uV")
TIMES = np.arange(20_000) / 1000
CHAINS = {
    "high-pass": lambda: [Filter(low=3, order=4)],
    "low-pass": lambda: [Filter(high=90, order=6), Notch(frequency=150)],
    "FIR": lambda: [Filter(low=3, high=150, design="fir"), Decimate(factor=2)],
    "mixed": lambda: [Decimate(factor=2), Filter(low=2, high=95, order=3)],
}


def run(node, samples, chain, role="signal", **others):
    """The feed, at its end. `others` are each a description and a message."""
    filtered, info = through(samples, *chain, info=INFO)
    feed = Feed(node, **{role: info}, **{name: each[0] for name, each in others.items()})
    feed.finish(**{role: filtered}, **{name: each[1] for name, each in others.items()})
    assert feed.info.response == Response()
    return feed


def last(feed, port):
    return feed.latest[port].data[-1, 0]


def theta(rng):
    return np.cumsum(2 * np.pi * 6 / 1000 + 0.01 * rng.normal(size=len(TIMES)))


@pytest.mark.parametrize("chain", CHAINS)
def test_the_phase_and_size_of_coupling(rng, chain):
    phase = theta(rng)
    samples = np.cos(phase) + 0.2 * (1 + 0.6 * np.cos(phase - 1)) * np.cos(2 * np.pi * 85 * TIMES)
    node = Pac(phase_band=[3, 9], amplitude_band=[60, 110], step=99, resamples=19)
    feed = run(node, samples, CHAINS[chain]())
    grid = np.array(feed.infos["fit"].axes["phase"])
    np.testing.assert_allclose(last(feed, "fit"), 0.2 * (1 + 0.6 * np.cos(grid - 1)), atol=0.01)


@pytest.mark.parametrize("chain", CHAINS)
def test_the_triggered_average_and_the_preferred_phase(rng, chain):
    phase = theta(rng)
    spikes = poisson(rng, 100 * (1 + np.cos(phase - 1)), 20)
    inputs = {"spikes": (SpikesInfo(units=["u"]), spikes)}
    expected, found = (
        run(SpikeField(band=[3, 9], step=99), np.cos(phase), nodes, **inputs)
        for nodes in ([], CHAINS[chain]())
    )
    assert last(found, "locking")[:2] == pytest.approx(last(expected, "locking")[:2], abs=0.02)
    peak = found.info.axes["lag"][last(found, "mean").argmax()]
    assert peak == pytest.approx(
        expected.info.axes["lag"][last(expected, "mean").argmax()], abs=0.0021
    )


@pytest.mark.parametrize("chain", ["high-pass", "low-pass"])
def test_the_lag_of_a_covariance(rng, chain):
    source = np.cos(theta(rng))
    node = Covariance(window=4, pool=4, max_lag=0.05)
    feed = run(node, np.roll(source, 12), CHAINS[chain](), role="x", y=(INFO, source))
    assert feed.info.axes["lag"][last(feed, "covariance").argmax()] == pytest.approx(0.012)


@pytest.mark.parametrize("node", [Erp, Epochs])
@pytest.mark.parametrize(
    ("settings", "distorts"),
    [
        ({"low": 0.1}, False),
        ({"low": 0.1, "high": 30, "order": 4}, False),
        ({"high": 30, "design": "fir"}, False),
        ({"low": 2}, True),
    ],
)
def test_an_evoked_peak_stays_or_the_user_is_told(caplog, node, settings, distorts):
    samples = np.exp(-0.5 * ((TIMES % 4 - 0.3) / 0.03) ** 2)
    events = (EventsInfo(), markers([8.0, 12.0, 16.0]))
    feed = run(node(start=-0.2, stop=0.8), samples, [Filter(**settings)], events=events)
    peak = feed.info.axes["lag"][next(iter(feed.latest.values())).data[-1, 0].argmax()]
    assert (abs(peak - 0.3) > 0.004) == distorts
    assert ("distort evoked responses" in caplog.text) == distorts


def test_a_band_that_has_been_filtered_away_is_reported(rng, caplog):
    node = Comodulogram(phase_bands=[[4, 8]], amplitude_bands=[[30, 50], [150, 190]], resamples=19)
    run(node, rng.normal(size=2000), [Filter(high=80, order=4)])
    assert "150 to 190 Hz" in caplog.text
    assert "30 to 50 Hz" not in caplog.text
