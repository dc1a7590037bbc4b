"""The p-values of `pac` and `comodulogram`, and the interval of r."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfiltfilt

from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.trial_runs import (
    ALPHA,
    RATE,
    Array,
    condition,
    last_rows,
    markers,
    misses,
    noise,
    rhythm,
)
from spectrode.nodes import Comodulogram, Pac

BANDS = {"phase_band": (4, 8), "amplitude_band": (50, 90)}


def coupled(random: Generator, depth: float, rows: int, channels: int) -> Array:
    phase = rhythm(random, rows, channels)
    sections = butter(4, [60, 80], "bandpass", fs=RATE, output="sos")
    fast = sosfiltfilt(sections, random.normal(size=(rows + 200, channels)), axis=0)[100:-100]
    return np.asarray(np.cos(phase) + (1 + depth * np.cos(phase)) * fast)


@cache
def true_r(depth: float) -> float:
    """Filters change it a little from the depth, so it is taken from 100 minutes."""
    signal = coupled(np.random.default_rng(0), depth, 600 * RATE, 10)
    node = Pac(horizon=600, step=600, resamples=19, **BANDS)
    return float(last_rows(node, signal=signal)["summary"][:, 3].mean())


def pac_summary(
    random: Generator, signal: Array, trial: float = 0, every: float = 0, **settings: Any
) -> Array:
    """Statistic x channel."""
    seconds = len(signal) / RATE
    settings |= {
        "step": 1000,
        "horizon": 1000,
        "resamples": 99,
        "seed": int(random.integers(2**31)),
        **BANDS,
    }
    if not trial:
        return last_rows(Pac(**settings), signal=signal)["summary"].T
    events = markers(int((seconds - trial) / every) + 1, every)
    return last_rows(Pac(stop=trial, **settings), signal=signal, events=events)["summary"].T


def pac_p(random: Generator, colour: str, seconds: int, **given: Any) -> Array:
    _, _, p, *_ = pac_summary(random, noise(random, colour, seconds * RATE, 100), knots=4, **given)
    return np.asarray(p <= ALPHA)


def pac_interval(random: Generator, depth: float, seconds: int, **given: Any) -> Array:
    shape = (seconds * RATE, 100)
    signal = coupled(random, depth, *shape) if depth else noise(random, "1/f", *shape)
    *_, low, high = pac_summary(random, signal, **given)
    return misses(low, high, true_r(depth) if depth else 0)


def comodulogram_p(random: Generator, colour: str) -> Array:
    bands = {"phase_bands": [(3, 5), (7, 9), (11, 13)], "amplitude_bands": [(30, 60), (70, 100)]}
    node = Comodulogram(step=10, resamples=99, **bands)
    return np.asarray(last_rows(node, signal=noise(random, colour, 10 * RATE, 400))["p"] <= ALPHA)


def coupling_conditions() -> Iterator[Condition]:
    each = partial(condition, "pac", "p", draw=pac_p, draws=12)
    for colour in ("white", "1/f"):
        yield each(f"{colour} noise, 5 s", colour=colour, seconds=5)
        yield condition("comodulogram", "p", f"{colour} noise, 10 s", comodulogram_p, colour=colour)
    yield each("1/f noise, 12 trials of 1 s", colour="1/f", seconds=12, trial=1, every=1)
    yield each("1/f noise, 5 overlapping trials", colour="1/f", seconds=4, trial=2, every=0.5)

    each = partial(condition, "pac", "interval of r", draw=pac_interval, draws=10)
    yield each("1/f noise, 10 s", depth=0, seconds=10)
    yield each("1/f noise, 30 s", depth=0, seconds=30)
    for depth in (0.1, 0.8):
        yield each(f"a depth of {depth}, 15 s", depth=depth, seconds=15)
    yield each("`cluster: 0`, 1/f noise, 10 s", draws=1, depth=0, seconds=10, cluster=0)


CONDITIONS: list[Condition] = [*coupling_conditions()]
