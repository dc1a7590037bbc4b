"""The intervals and the test of `psth`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.trial_runs import (
    ALPHA,
    RATE,
    Array,
    condition,
    dense_markers,
    firing,
    last_rows,
    markers,
    misses,
    two_labels,
)
from spectrode.engine import Events
from spectrode.nodes import Psth

TRIAL_ROWS = 100
TRIAL = TRIAL_ROWS / RATE
GAIN_SHAPES = {"gains that vary by 50%": 4, "gains that vary by 100%": 1}


def trial_counts(random: Generator, pattern: str, rate: float, trials: int, units: int) -> Array:
    rates = np.full((trials, units), float(rate))
    if shape := GAIN_SHAPES.get(pattern):
        rates *= random.gamma(shape, 1 / shape, rates.shape)
    return firing(random, pattern, rates.repeat(TRIAL_ROWS, axis=0), (trials * TRIAL_ROWS, units))


def psth_interval(
    random: Generator, pattern: str, rate: float, trials: int, **settings: Any
) -> Array:
    counts = trial_counts(random, pattern, rate, trials, units=max(100, 3000 // trials))
    node = Psth(stop=TRIAL, every=1000, bin_rate=RATE, resamples=99, **settings)
    found = last_rows(node, spikes=counts, events=markers(trials, TRIAL))
    return misses(found["low"], found["high"], rate)


def psth_difference(
    random: Generator, pattern: str, rate: float, sizes: tuple[int, int], **settings: Any
) -> Array:
    labels = two_labels(random, sizes)
    counts = trial_counts(random, pattern, rate, len(labels), units=50)
    seed = int(random.integers(2**31))
    node = Psth(
        stop=TRIAL,
        every=1000,
        bin_rate=RATE,
        bin_width=0.04,
        labels=["a", "b"],
        resamples=99,
        seed=seed,
        **settings,
    )
    found = last_rows(node, spikes=counts, events=markers(len(labels), TRIAL, labels))
    if "test" in settings:
        return np.asarray(found["test"][:, 1] <= ALPHA)
    return misses(found["difference_low"], found["difference_high"], 0)


def psth_claims(counts: Array, events: Events, rate: float, claim: str, random: Generator) -> Array:
    """For the labels a and b, which both fire at this `rate` on average."""
    is_test = claim == "studentised test"
    node = Psth(
        stop=TRIAL,
        every=1000,
        bin_rate=RATE,
        bin_width=0.2,
        labels=["a", "b"],
        test="studentised" if is_test else None,
        resamples=99,
        seed=int(random.integers(2**31)),
    )
    found = last_rows(node, spikes=counts, events=events)
    if is_test:
        return np.asarray(found["test"][:, 1] <= ALPHA)
    if claim == "t interval":
        return misses(found["low"], found["high"], rate)
    return misses(found["difference_low"], found["difference_high"], 0)


def psth_sharing(random: Generator, what: str, pattern: str, twice: bool) -> Array:
    counts = trial_counts(random, pattern, 30, trials=20, units=100)
    if twice:
        events = markers(20, TRIAL, ["a"] * 10 + ["b"] * 10, sent=2)
    else:
        events = dense_markers(random, ["a"] * 40 + ["b"] * 40, latest=19 * TRIAL)
    return psth_claims(counts, events, 30, what, random)


def psth_drifting(random: Generator, what: str) -> Array:
    wander = lfilter([0.436], [1, -0.9], random.normal(size=(110, 30)), axis=0)[50:]
    rates = 20 * np.exp(0.3 * wander - 0.045).repeat(TRIAL_ROWS, axis=0)
    events = markers(60, TRIAL, ["a"] * 30 + ["b"] * 30)
    return psth_claims(firing(random, "Poisson", rates, rates.shape), events, 20, what, random)


def psth_skewed(random: Generator, what: str, sizes: tuple[int, int]) -> Array:
    labels = two_labels(random, sizes)
    gains = random.exponential(size=(len(labels), 100))
    gains[np.equal(labels, "b")] = 1
    rates = 25 * gains.repeat(TRIAL_ROWS, axis=0)
    events = markers(len(labels), TRIAL, labels)
    return psth_claims(firing(random, "Poisson", rates, rates.shape), events, 25, what, random)


def psth_strained_conditions() -> Iterator[Condition]:
    for claim in ("t interval", "interval of the difference", "studentised test"):
        each = partial(condition, "psth", claim, what=claim, draws=20)
        for pattern in ("Poisson", "bursts"):
            yield each(f"{pattern}, markers sent twice", psth_sharing, pattern=pattern, twice=True)
            yield each(f"{pattern}, dense markers", psth_sharing, pattern=pattern, twice=False)
        yield each("rates that drift by 30%, two blocks of 30 trials", psth_drifting)
        for sizes in ((8, 80), (10, 50)):
            situation = f"{sizes[0]} trials whose gains vary by 100%, and {sizes[1]} steady ones"
            yield each(situation, psth_skewed, sizes=sizes)


def psth_conditions() -> Iterator[Condition]:
    each = partial(condition, "psth", draw=psth_interval)
    for trials in (2, 5, 20, 200):
        for pattern, rate in (("Poisson", 2), ("Poisson", 100), ("bursts", 20)):
            situation = f"{pattern} at {rate} spikes/s, {trials} trials"
            yield each("t interval", situation, pattern=pattern, rate=rate, trials=trials)
    for trials in (2, 5, 20):
        for pattern in GAIN_SHAPES:
            for rate in (15, 100):
                situation = f"{pattern} at {rate} spikes/s, bins of 0.1 s, {trials} trials"
                yield each(
                    "t interval",
                    situation,
                    draws=12,
                    pattern=pattern,
                    rate=rate,
                    trials=trials,
                    bin_width=0.1,
                )
    for rate in (2, 100):
        situation = f"bursts at {rate} spikes/s, 10 trials"
        yield each(
            "bootstrap interval",
            situation,
            pattern="bursts",
            rate=rate,
            trials=10,
            interval="bootstrap",
        )

    each = partial(condition, "psth", draw=psth_difference)
    for pattern, rate in (("Poisson", 2), ("bursts", 50)):
        for sizes in ((3, 20), (10, 10)):
            situation = f"{pattern} at {rate} spikes/s, {sizes[0]} and {sizes[1]} trials"
            given = {"pattern": pattern, "rate": rate, "sizes": sizes}
            yield each("interval of the difference", situation, draws=4, **given)
            yield each("studentised test", situation, draws=30, test="studentised", **given)


CONDITIONS: list[Condition] = [*psth_conditions(), *psth_strained_conditions()]
