"""Simulated fields and spikes, and ways to pool them, for the nodes that work with tapers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.fft

from spectrode.engine import Events, EventsInfo, Feed, SignalInfo, Spikes, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.response import Response

Random = np.random.Generator
Source = str | float
"""The colour of a field, or a firing rate."""

RATE = 200
WINDOW = 0.5
HALF_BANDWIDTH = 6.0
"""Of the default tapers, in that window."""

_SLOPES = {"white": 0.0, "1/f": 1.0, "1/f²": 2.0}
_FLAT_BELOW = 0.2
"""Hertz below which coloured noise rises no further."""
_BAD_SHARE = 0.4


@dataclass(frozen=True)
class Design:
    """How a node pools. Its last row is the one that is judged."""

    name: str
    blocks: int = 1
    window: float = WINDOW
    step: float = WINDOW
    trials: bool = False
    has_bad_trials: bool = False
    """Whether each channel but the first has a NaN in some of them."""
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return round(RATE * (self.window + (self.blocks - 1) * self.step)) + 2

    def run(
        self,
        random: Random,
        node_type: Any,
        inputs: dict[str, Any],
        response: Response | None = None,
        **settings: Any,
    ) -> dict[str, Array]:
        """The last row of each port, and the `frequencies`. `response` is that of all inputs."""
        infos = {role: described(given) for role, given in inputs.items()}
        if response is not None:
            infos = {role: info.replace(response=response) for role, info in infos.items()}
        if self.has_bad_trials:
            for samples in inputs.values():
                self._spoil(random, samples)
        settings |= {"window": self.window, "bin_rate": RATE, **self.settings}
        if self.trials:
            markers = Events(self.step * np.arange(self.blocks), ["go"] * self.blocks)
            inputs = inputs | {"events": markers}
            infos["events"] = EventsInfo()
            settings["every"] = self.blocks
        else:
            settings |= {"step": self.step, "pool": self.blocks}
        feed = Feed(node_type(**settings), **infos)
        feed.finish(**inputs)
        rows = {port: message.data[-1] for port, message in feed.latest.items()}
        return rows | {"frequencies": feed.info.frequencies}

    def _spoil(self, random: Random, samples: Array) -> None:
        bad = random.random((self.blocks, samples.shape[1])) < _BAD_SHARE
        bad[0] = False
        bad[:, 0] = False
        trials, channels = np.nonzero(bad)
        samples[round(self.step * RATE) * trials + 5, channels] = np.nan


_HANN = {"taper": "hann"}
ONE_WINDOW = Design("one window")
THREE_TAPERS = Design("one window, 3 tapers", settings={"tapers": 3})
TWO_TRIALS = Design("2 trials", 2, trials=True)
FIVE_TRIALS = Design("5 trials", 5, trials=True)
MANY_TRIALS = Design("50 trials", 50, trials=True)
BAD_TRIALS = Design("5 trials of which 40% are bad", 5, trials=True, has_bad_trials=True)
OVERLAP = Design("8 windows that overlap by 90%", 8, step=0.05)
FEW_HANN = Design("Hann, 5 trials", 5, trials=True, settings=_HANN)
HANN_OVERLAP = Design("Hann, 20 windows that overlap by 75%", 20, step=0.125, settings=_HANN)
MAIN_DESIGNS = [ONE_WINDOW, FIVE_TRIALS, MANY_TRIALS, OVERLAP]
OTHER_DESIGNS = [THREE_TAPERS, TWO_TRIALS, FEW_HANN, HANN_OVERLAP]


def named(source: Source) -> str:
    return f"{source} noise" if isinstance(source, str) else f"{source:g} spikes/s"


def described(given: Array | Spikes) -> Any:
    if isinstance(given, Spikes):
        return SpikesInfo(units=[f"u{index}" for index in range(given.units.max() + 1)])
    return SignalInfo(rate=RATE, channels=[f"c{index}" for index in range(given.shape[1])])


def power_of(colour: str, frequencies: Array) -> Array:
    """As a multiple of that of white noise."""
    return np.asarray(np.maximum(np.abs(frequencies), _FLAT_BELOW) ** -_SLOPES[colour])


def noise(random: Random, colour: str, rows: int, channels: int) -> Array:
    """Time x channel. White noise has unit variance."""
    if colour == "white":
        return random.normal(size=(rows, channels))
    points = scipy.fft.next_fast_len(rows + 4 * RATE, real=True)
    gains = np.sqrt(power_of(colour, scipy.fft.rfftfreq(points, 1 / RATE)))
    white = scipy.fft.rfft(random.normal(size=(channels, points)))
    return np.asarray(scipy.fft.irfft(white * gains, points)[:, :rows].T)


def spikes_of(counts: Array) -> Spikes:
    """From time x unit. A last spike, which is in no window, tells the number of units."""
    counts[-1, -1] = 1
    bins, units = np.nonzero(counts)
    repeats = counts[bins, units]
    times = (np.repeat(bins, repeats) + 0.25) / RATE
    return Spikes(times, np.repeat(units, repeats), until=len(counts) / RATE)


def drawn(random: Random, source: Source, rows: int, channels: int) -> Any:
    if isinstance(source, str):
        return noise(random, source, rows, channels)
    return spikes_of(random.poisson(source / RATE, (rows, channels)))


def near_edges(frequencies: Array) -> Array:
    """The mask of those within the bandwidth of 0 Hz or Nyquist."""
    return np.asarray(np.minimum(frequencies, RATE / 2 - frequencies) < HALF_BANDWIDTH)


def misses(found: dict[str, Array], truth: Array | float) -> Array:
    """An interval that is NaN counts as a miss."""
    return ~((found["low"] <= truth) & (truth <= found["high"]))
