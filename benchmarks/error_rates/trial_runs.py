"""Simulated fields, spikes and markers, for the nodes that work on trials.

Each channel, unit or pair of a draw is an experiment of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.error_rates.measuring import Condition
from spectrode.engine import Events, EventsInfo, Feed, Processor, SignalInfo, Spikes, SpikesInfo

Array = NDArray[Any]
RATE = 250
ALPHA = 0.05
SLOPES = {"white": 0, "1/f": 1, "1/f²": 2}


def noise(random: Generator, colour: str, rows: int, channels: int) -> Array:
    """With a variance of about 1 and an expected value of 0."""
    if colour == "relaxing":  # in 80 ms
        return lfilter([0.31], [1, -0.95], random.normal(size=(rows + 200, channels)), 0)[200:]
    if colour == "rhythmic":
        return np.asarray(np.cos(rhythm(random, rows, channels)))
    white = random.normal(size=(rows, channels))
    if colour == "white":
        return white
    if colour == "log-normal":
        return np.asarray(np.exp(white) - np.exp(0.5))
    gains = np.r_[0, np.arange(1, rows // 2 + 1) ** (-SLOPES[colour] / 2)]
    gains /= np.sqrt(np.mean(gains**2))
    return np.fft.irfft(np.fft.rfft(white, axis=0) * gains[:, None], rows, axis=0)


def firing(random: Generator, pattern: str, rate: float | Array, shape: tuple[int, int]) -> Array:
    """Counts, row x unit, with a mean of `rate` spikes/s."""
    if pattern != "bursts":
        return random.poisson(rate / RATE, shape)
    onsets = random.poisson(rate / RATE / 4, shape)
    return sum(np.roll(onsets, shift, axis=0) for shift in range(4))


def as_spikes(counts: Array) -> Spikes:
    rows, units = np.nonzero(counts)
    repeats = counts[rows, units]
    return Spikes(rows.repeat(repeats) / RATE, units.repeat(repeats), until=len(counts) / RATE)


def markers(count: int, every: float, labels: list[str] | None = None, sent: int = 1) -> Events:
    """Each is `sent` so many times."""
    names = np.repeat(labels or ["go"] * count, sent).tolist()
    return Events(np.arange(count).repeat(sent) * every, names)


def dense_markers(random: Generator, labels: list[str], latest: float) -> Events:
    """At random times, so that their trials overlap unevenly."""
    return Events(np.sort(random.uniform(0, latest, len(labels))), labels)


def last_rows(node: Processor, **inputs: Any) -> dict[str, Array]:
    """Arrays of whole numbers are spike counts."""
    infos: dict[str, Any] = {}
    for role, given in inputs.items():
        if isinstance(given, Events):
            infos[role] = EventsInfo()
        elif given.dtype.kind == "i":
            infos[role] = SpikesInfo(units=[f"u{index}" for index in range(given.shape[1])])
            inputs[role] = as_spikes(given)
        else:
            names = [f"c{index}" for index in range(given.shape[1])]
            infos[role] = SignalInfo(rate=RATE, channels=names)
    feed = Feed(node, **infos)
    feed.finish(**inputs)
    return {port: message.data[-1] for port, message in feed.latest.items()}


def misses(low: Array, high: Array, truth: float | Array) -> Array:
    """Of the intervals that are given."""
    return ((low > truth) | (high < truth))[np.isfinite(low + high)]


def matched(count: int) -> list[tuple[int, int]]:
    return [(index, index) for index in range(count)]


def condition(
    node: str, claim: str, situation: str, draw: Callable[..., Array], draws: int = 1, **given: Any
) -> Condition:
    return Condition(
        node=node,
        claim=claim,
        situation=situation,
        draw=partial(draw, **given),
        draws=draws,
        quick=f"{node}: {claim}: {situation}" in _QUICK,
    )


_QUICK = {
    "erp: t interval: 1/f noise with a baseline, 5 trials",
    "erp: t interval of the difference: 2 and 20 trials, deviations 1:1",
    "erp: studentised test: 5 and 30 trials, deviations 3:1",
    "psth: t interval: Poisson at 2 spikes/s, 20 trials",
    "psth: t interval: bursts at 20 spikes/s, 5 trials",
    "covariance: thresholds: unrelated 1/f noise, 1 x 1 s",
    "covariance: thresholds: unrelated Poisson at 2 spikes/s, 10 s",
    "psth: t interval: Poisson, dense markers",
    "spike_field: interval: relaxing noise, bursts at 20 spikes/s, 20 s",
}


def two_labels(random: Generator, sizes: tuple[int, int]) -> list[str]:
    return random.permutation(np.repeat(["a", "b"], sizes)).tolist()


def rhythm(random: Generator, rows: int, channels: int) -> Array:
    """The phase of a wandering 6 Hz wave."""
    steps = 2 * np.pi * 6 / RATE + 0.04 * random.normal(size=(rows, channels))
    return np.asarray(steps.cumsum(axis=0) + random.uniform(0, 2 * np.pi, channels))
