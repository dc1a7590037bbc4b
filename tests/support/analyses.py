"""Signals with known answers for the analysis nodes, and ways to read their results."""

import numpy as np

from spectrode.engine import Feed, SignalInfo

INNER = slice(8, -8)
"""The frequencies to check. Within the bandwidth of DC and Nyquist, tapers are not independent."""
POOLS = [{}, {"pool": 4, "step": 0.5}, {"pool": 8, "step": 0.05}, {"pool": 30, "step": 0.1}]

MODEL = np.array([[[0.9, 0], [0.4, 0.5]], [[-0.7, 0], [-0.2, -0.3]]])
"""An autoregression of two channels, in which the first drives the second."""

_TWO_CHANNELS = SignalInfo(rate=1000, channels=["a", "b"], unit="uV")
_TIME = np.arange(20_000) / 1000
TONES = np.stack([3 * np.sin(2 * np.pi * 40 * _TIME), np.sin(2 * np.pi * 120 * _TIME)], axis=1)


def simulated(rng, count, noise=((1, 0), (0, 1))):
    """Samples of `MODEL`."""
    samples = rng.multivariate_normal([0, 0], noise, count)
    for t in range(2, count):
        samples[t] += MODEL[0] @ samples[t - 1] + MODEL[1] @ samples[t - 2]
    return samples


def wave(times, frequency, amplitude=1.0, phase=0.0):
    return amplitude * np.cos(2 * np.pi * frequency * times + phase)


def through(samples, *nodes, info=_TWO_CHANNELS):
    """The last node's message and description, after a chain of them."""
    for node in nodes:
        feed = Feed(node, info)
        samples = feed.push(samples)
        info = feed.info
    return samples, info


def named(found, port, row=-1, unit=0):
    """One channel's values in one row of a port, by their names along its axis."""
    return dict(zip(*found.infos[port].axes.values(), getattr(found, port)[row, unit], strict=True))


def covered(result, truth):
    """The share of the intervals that hold the truth."""
    return ((result.low <= truth) & (truth <= result.high))[..., INNER].mean()
