"""Random chains of preprocessing nodes, which should all leave a planted signal as it was."""

import os

import numpy as np

from spectrode.engine import Feed, Signal, SignalInfo
from spectrode.nodes import Blank, Decimate, Filter, Notch, Rereference, Select

RATE = 2000
SEEDS = range(int(os.environ.get("SPECTRODE_CHAINS", "4")))
"""Each test runs this many chains."""

_QUIET = ["r1", "r2", "r3"]
"""Reference electrodes. They have offsets and the common noise, and the last one drops out."""
_SHORTEST_FIR_PERIODS = 3
_LONGEST_FIR = 1.5


class Chain:
    """Two to six nodes in any order. Their filters' edges lie just outside the band `keeps`.

    With `margin` 1 they may touch it. The further they are, the nearer to 1 is the gain.
    """

    def __init__(self, random, keeps, margin=1.3, fir=True):
        self._random = random
        self._low = keeps[0] / margin
        self._high = keeps[1] * margin
        self._takes_fir = fir
        steps = [self._high_pass, self._low_pass, self._band_pass, self._notch, self._blank]
        steps += [self._reference, self._decimation, self._decimation]
        chosen = random.permutation(len(steps))[: random.integers(2, 7)]
        self._rate = RATE
        self.nodes = [node for index in chosen if (node := steps[index]())]

    def __repr__(self):
        described = [
            (type(node), node.settings.model_dump(exclude_unset=True)) for node in self.nodes
        ]
        return " -> ".join(f"{kind.__name__}({settings})" for kind, settings in described)

    def _filter(self, low=None, high=None):
        random = self._random
        if high is not None and high > 0.45 * self._rate:
            return None
        is_short = _SHORTEST_FIR_PERIODS / (low or high) < _LONGEST_FIR
        if self._takes_fir and is_short and random.random() < 0.3:
            return Filter(low=low, high=high, design="fir")
        return Filter(low=low, high=high, order=int(random.integers(2, 5)))

    def _high_pass(self):
        return self._filter(low=self._low * self._random.uniform(0.2, 1))

    def _low_pass(self):
        return self._filter(high=self._high * self._random.uniform(1, 2))

    def _band_pass(self):
        low = self._low * self._random.uniform(0.5, 1)
        return self._filter(low=low, high=self._high * self._random.uniform(1, 1.5))

    def _notch(self):
        return Notch(frequency=self._random.choice([50, 60]))

    def _blank(self):
        return Blank(jump=1e6, before=self._random.uniform(0, 0.02), after=0.01)

    def _reference(self):
        return Rereference(method=self._random.choice(["average", "median"]), reference=_QUIET)

    def _decimation(self):
        if self._rate / 2 * 0.4 < self._high:
            return None
        self._rate /= 2
        return Decimate(factor=2, design=self._random.choice(["fir", "iir"]))

    def __call__(self, planted, offsets=3000):
        """The description and the rows of `planted`, time x channel, after the chain."""
        random = self._random
        planted = planted.reshape(len(planted), -1)
        names = [f"c{index}" for index in range(planted.shape[1])]
        samples = np.hstack([planted, np.zeros((len(planted), len(_QUIET)))])
        samples += random.uniform(-offsets, offsets, samples.shape[1])
        if any(isinstance(node, Rereference) for node in self.nodes):
            samples += 5 * random.normal(size=(len(samples), 1))
            dropout = random.integers(len(samples) // 3, len(samples) // 2)
            samples[dropout : dropout + RATE // 2, -1] = np.nan
        info = SignalInfo(rate=RATE, channels=[*names, *_QUIET], unit="uV")
        rows = Signal(np.arange(len(samples)) / RATE, samples)
        for node in [*self.nodes, Select(channels=names)]:
            feed = Feed(node, info)
            rows, info = feed.push(rows), feed.info
        return info, rows


def clock(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def rhythm(random, seconds, frequency, wander=0.5):
    """The phase of a rhythm whose frequency wanders by about `wander` Hz, a few times a second."""
    times = clock(seconds)
    knots = np.arange(0, seconds + 1, 0.5)
    frequencies = np.interp(times, knots, frequency + wander * random.uniform(-1, 1, len(knots)))
    return 2 * np.pi * np.cumsum(frequencies) / RATE


def run(node, **inputs):
    """Each input is a description with its message. It gives the node's feed, finished."""
    feed = Feed(node, **{role: info for role, (info, _) in inputs.items()})
    feed.finish(**{role: message for role, (_, message) in inputs.items()})
    return feed


def degrees_between(first, second):
    return np.degrees(np.abs(np.angle(np.exp(1j * (first - second)))))
