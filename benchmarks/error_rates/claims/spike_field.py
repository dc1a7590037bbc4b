"""The bands of the spike-triggered average, and the test of locking."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.trial_runs import (
    ALPHA,
    RATE,
    Array,
    condition,
    dense_markers,
    firing,
    last_rows,
    matched,
    misses,
    noise,
    rhythm,
)
from spectrode.nodes import SpikeField


def triggered_average(
    random: Generator,
    colour: str,
    pattern: str,
    rate: float,
    seconds: int,
    band: str,
    size: float = 0,
) -> Array:
    """Each spike adds a wave of this `size` to the field, which leaves its mean alone.

    The field is cut from a longer one, so its mean over this time is not 0.
    """
    counts = firing(random, pattern, rate, (seconds * RATE, 200))
    wave = size * np.sin(np.arange(-10, 11) * np.pi / 10)
    background = noise(random, colour, 2 * len(counts), counts.shape[1])[: len(counts)]
    field = background + fftconvolve(counts, wave[:, None], "same", axes=0)
    node = SpikeField(max_lag=0.04, step=seconds, pairs=matched(counts.shape[1]))
    found = last_rows(node, spikes=counts, signal=field)
    if band == "interval":
        return misses(found["low"], found["high"], background.mean(axis=0)[:, None] + wave)
    if band == "interval of the long-run level":
        return misses(found["low"], found["high"], wave)
    return misses(found["chance_low"], found["chance_high"], found["mean"])


def locking_p(random: Generator, field: str, pattern: str, rate: float, seconds: int) -> Array:
    shape = (seconds * RATE, 40)
    rates = rate * (1 + np.cos(rhythm(random, *shape))) if pattern == "rhythmic" else rate
    counts = firing(random, pattern, rates, shape)
    signal = noise(random, field, *shape)
    node = SpikeField(max_lag=0.004, step=seconds, band=(4, 8))
    p = last_rows(node, spikes=counts, signal=signal)["locking"][:, 2]
    return np.asarray(p[np.isfinite(p)] <= ALPHA)


def locking_in_dense_trials(random: Generator) -> Array:
    counts = firing(random, "Poisson", 20, (20 * RATE, 40))
    signal = noise(random, "1/f", *counts.shape)
    events = dense_markers(random, ["go"] * 50, latest=18)
    node = SpikeField(max_lag=0.004, stop=2, step=1000, band=(4, 8))
    found = last_rows(node, spikes=counts, signal=signal, events=events)
    return np.asarray(found["locking"][:, 2] <= ALPHA)


def spike_field_conditions() -> Iterator[Condition]:
    situation = "1/f noise, unrelated Poisson at 20 spikes/s, dense markers"
    yield condition("spike_field", "p of locking", situation, locking_in_dense_trials, draws=2)
    each = partial(condition, "spike_field", draw=triggered_average, draws=5)
    for colour, pattern, rate, seconds in (
        ("white", "Poisson", 0.25, 20),
        ("white", "Poisson", 20, 5),
        ("relaxing", "bursts", 1, 20),
        ("relaxing", "bursts", 20, 20),
        ("relaxing", "Poisson", 100, 20),
        ("1/f", "Poisson", 2, 60),
        ("1/f", "bursts", 50, 20),
        ("1/f", "Poisson", 20, 30),
        ("1/f²", "Poisson", 20, 30),
    ):
        situation = f"{colour} noise, {pattern} at {rate} spikes/s, {seconds} s"
        given = {"colour": colour, "pattern": pattern, "rate": rate, "seconds": seconds}
        for band in ("interval", "chance band"):
            yield each(band, situation, band=band, **given)
        if colour in ("white", "relaxing"):
            band = "interval of the long-run level"
            yield each(band, situation, band=band, **given)
    given = {"colour": "relaxing", "pattern": "Poisson", "rate": 30, "seconds": 20, "size": 3}
    yield each("interval", "a strong wave at each spike, 20 s", band="interval", **given)

    for field, pattern, rate, seconds in (
        ("1/f", "Poisson", 0.3, 20),
        ("1/f", "Poisson", 30, 5),
        ("1/f", "bursts", 10, 20),
        ("rhythmic", "rhythmic", 30, 20),
        ("rhythmic", "rhythmic", 30, 60),
    ):
        situation = f"{field} noise, unrelated {pattern} at {rate} spikes/s, {seconds} s"
        given = {"field": field, "pattern": pattern, "rate": rate, "seconds": seconds}
        yield condition("spike_field", "p of locking", situation, locking_p, **given)


CONDITIONS: list[Condition] = [*spike_field_conditions()]
