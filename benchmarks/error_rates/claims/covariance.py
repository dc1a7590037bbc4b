"""The thresholds of `covariance`."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.trial_runs import (
    RATE,
    Array,
    condition,
    dense_markers,
    firing,
    last_rows,
    matched,
    noise,
)
from spectrode.nodes import Covariance


def beyond_thresholds(found: dict[str, Array], is_auto: bool = False) -> Array:
    sizes = np.abs(found["correlation"])
    if is_auto:
        sizes = sizes[:, : sizes.shape[1] // 2]
    return np.asarray((sizes > found["thresholds"][:, None])[np.isfinite(sizes)])


def field_covariance(
    random: Generator, colour: str, window: float, pool: int, step: float = 0
) -> Array:
    """`colour` is "itself" for the autocorrelation of white noise."""
    rows = round(RATE * (window + (pool - 1) * (step or window)))
    channels = 200
    settings = {"window": window, "step": step or window, "pool": pool, "max_lag": 0.04}
    if colour == "itself":
        x = noise(random, "white", rows, channels)
        return beyond_thresholds(last_rows(Covariance(**settings), x=x), is_auto=True)
    x, y = (noise(random, colour, 2 * rows, channels)[:rows] for _ in "xy")
    return beyond_thresholds(last_rows(Covariance(pairs=matched(channels), **settings), x=x, y=y))


def spike_covariance(
    random: Generator, pattern: str, rate: float, seconds: int, other: str
) -> Array:
    shape = (seconds * RATE, 150)
    settings = {"pool": seconds, "bin_rate": RATE, "max_lag": 0.06}
    x = firing(random, pattern, rate, shape)
    if other == "itself":
        return beyond_thresholds(last_rows(Covariance(**settings), x=x), is_auto=True)
    y = firing(random, pattern, rate, shape) if other == "spikes" else noise(random, other, *shape)
    return beyond_thresholds(last_rows(Covariance(pairs=matched(x.shape[1]), **settings), x=x, y=y))


def covariance_of_dense_trials(random: Generator) -> Array:
    x = firing(random, "Poisson", 20, (10 * RATE, 100))
    y = noise(random, "1/f", *x.shape)
    events = dense_markers(random, ["go"] * 40, latest=9)
    node = Covariance(stop=1, every=1000, max_lag=0.04, pairs=matched(x.shape[1]))
    return beyond_thresholds(last_rows(node, x=x, y=y, events=events))


def covariance_conditions() -> Iterator[Condition]:
    situation = "spikes and 1/f noise, dense markers"
    yield condition("covariance", "thresholds", situation, covariance_of_dense_trials, draws=5)
    each = partial(condition, "covariance", "thresholds", draw=field_covariance)
    for colour in ("white", "1/f", "1/f²", "relaxing", "itself"):
        what = "white noise with itself" if colour == "itself" else f"unrelated {colour} noise"
        yield each(f"{what}, 1 x 1 s", draws=10, colour=colour, window=1, pool=1)
        yield each(f"{what}, 100 x 0.2 s", draws=4, colour=colour, window=0.2, pool=100)
        yield each(
            f"{what}, 8 x 1 s that overlap", draws=6, colour=colour, window=1, pool=8, step=0.1
        )
    yield each("unrelated rhythms, 1 x 2 s", draws=10, colour="rhythmic", window=2, pool=1)
    each = partial(condition, "covariance", "thresholds", draw=spike_covariance)
    for pattern, rate in (("Poisson", 2), ("Poisson", 50), ("bursts", 5), ("bursts", 20)):
        given = {"pattern": pattern, "rate": rate, "seconds": 10, "draws": 2}
        yield each(f"unrelated {pattern} at {rate} spikes/s, 10 s", other="spikes", **given)
        yield each(f"{pattern} at {rate} spikes/s and 1/f noise, 10 s", other="1/f", **given)
        if pattern == "Poisson":
            yield each(f"Poisson at {rate} spikes/s with itself, 10 s", other="itself", **given)


CONDITIONS: list[Condition] = [*covariance_conditions()]
