"""Plain samples for the preprocessing nodes, and a way to put them through one."""

import numpy as np

from spectrode.engine import Feed, SignalInfo

NOISE = np.random.default_rng(0).normal(size=(3000, 19))


def through(node, samples, rate=1000):
    """The node's result for time x channel in microvolts, and its description."""
    names = [f"c{i}" for i in range(samples.shape[1])]
    feed = Feed(node, SignalInfo(rate=rate, channels=names, unit="uV"))
    return feed.push(samples), feed.info


def tones(frequencies, rate, seconds=2):
    """Time x channel: a cosine of amplitude 1 for each frequency."""
    return np.cos(2 * np.pi * np.outer(np.arange(seconds * rate) / rate, frequencies))
