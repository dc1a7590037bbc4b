"""The intervals and tests of `erp`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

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
    two_labels,
)
from spectrode.nodes import Erp

EPOCH_ROWS = 10
EPOCH = EPOCH_ROWS / RATE


def erp_interval(
    random: Generator,
    colour: str,
    trials: int,
    apart: int = EPOCH_ROWS,
    sent: int = 1,
    **settings: Any,
) -> Array:
    channels = 1000
    signal = noise(random, colour, 4 * trials * EPOCH_ROWS, channels)[: (trials + 1) * EPOCH_ROWS]
    node = Erp(stop=EPOCH, every=1000, resamples=199, **settings)
    found = last_rows(node, signal=signal, events=markers(trials, apart / RATE, sent=sent))
    return misses(found["low"], found["high"], 0)


def erp_difference(
    random: Generator, sizes: tuple[int, int], ratio: float, channels: int, **settings: Any
) -> Array:
    labels = two_labels(random, sizes)
    deviations = np.where(np.repeat(labels, EPOCH_ROWS) == "a", ratio, 1.0)
    signal = deviations[:, None] * random.normal(size=(len(deviations), channels))
    seed = int(random.integers(2**31))
    node = Erp(stop=EPOCH, every=1000, labels=["a", "b"], resamples=99, seed=seed, **settings)
    found = last_rows(node, signal=signal, events=markers(len(labels), EPOCH, labels))
    if "test" in settings:
        return np.asarray(found["test"][:, 1] <= ALPHA)
    return misses(found["difference_low"], found["difference_high"], 0)


def erp_conditions() -> Iterator[Condition]:
    each = partial(condition, "erp", draw=erp_interval)
    drifting = {"colour": "1/f", "baseline": (0, 2 / RATE)}
    for trials in (2, 5, 50):
        yield each("t interval", f"white noise, {trials} trials", colour="white", trials=trials)
        yield each(
            "t interval", f"1/f noise with a baseline, {trials} trials", trials=trials, **drifting
        )
    for colour in ("white", "relaxing"):
        for apart in (1, 4):
            situation = f"{colour} noise, 50 trials that begin {apart} of 10 samples apart"
            yield each("t interval", situation, colour=colour, trials=50, apart=apart)
    yield each(
        "t interval", "white noise, 30 markers sent twice", colour="white", trials=30, sent=2
    )
    for trials in (10, 50):
        situation = f"log-normal noise, {trials} trials"
        yield each("t interval", situation, colour="log-normal", trials=trials)
    yield each(
        "t interval",
        "1/f noise with a baseline, 50 overlapping trials",
        trials=50,
        apart=3,
        **drifting,
    )
    for trials in (20, 50):
        yield each(
            "t interval", f"1/f noise, no baseline, {trials} trials", colour="1/f", trials=trials
        )
    for trials in (5, 50):
        yield each(
            "bootstrap interval",
            f"white noise, {trials} trials",
            colour="white",
            trials=trials,
            interval="bootstrap",
        )

    each = partial(condition, "erp", draw=erp_difference)
    for sizes in ((2, 2), (2, 20), (5, 5), (5, 30), (20, 20)):
        for ratio in (1, 3):
            situation = f"{sizes[0]} and {sizes[1]} trials, deviations {ratio}:1"
            groups = {"sizes": sizes, "ratio": ratio}
            yield each("t interval of the difference", situation, channels=400, **groups)
            if sizes != (2, 2):
                yield each(
                    "studentised test",
                    situation,
                    draws=25,
                    channels=80,
                    test="studentised",
                    **groups,
                )
    for sizes, ratio in (((10, 10), 1), ((10, 10), 3), ((20, 21), 3), ((5, 30), 3)):
        situation = f"{sizes[0]} and {sizes[1]} trials, deviations {ratio}:1"
        yield each(
            "pooled test", situation, draws=20, channels=60, sizes=sizes, ratio=ratio, test="pooled"
        )
    for sizes in ((5, 30), (50, 50)):
        situation = f"{sizes[0]} and {sizes[1]} trials, deviations 3:1"
        yield each(
            "bootstrap interval of the difference",
            situation,
            draws=5,
            channels=60,
            sizes=sizes,
            ratio=3,
            interval="bootstrap",
        )


CONDITIONS: list[Condition] = [*erp_conditions()]
