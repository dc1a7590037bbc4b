"""The chance that `lines` finds any line in a channel's row of noise."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.error_rates import tapered_runs as runs
from benchmarks.error_rates.measuring import Condition
from benchmarks.error_rates.tapered_runs import Design, Random, Source
from spectrode.engine.messages import Array
from spectrode.nodes import Lines

_CHANNELS = 1000
_DEFAULTS = Design("one window of 2 s", window=2.0)
_FOUR_WINDOWS = Design("4 windows", 4)


def _finds_a_line(random: Random, design: Design, source: Source, **settings: Any) -> Array:
    signal = runs.drawn(random, source, design.rows, _CHANNELS)
    found = design.run(random, Lines, {"signal": signal}, **settings)
    return np.asarray((found["amplitude"] > 0).any(axis=1))


def _condition(design: Design, source: Source, **settings: Any) -> Condition:
    remarks = [f"{key} {value}" for key, value in settings.items()]
    return Condition(
        node="lines",
        claim="alpha",
        situation=", ".join([runs.named(source), design.name, *remarks]),
        draw=partial(_finds_a_line, design=design, source=source, **settings),
        draws=2,
    )


def _conditions() -> Iterator[Condition]:
    for design in (_DEFAULTS, runs.FIVE_TRIALS, _FOUR_WINDOWS):
        for source in ("white", "1/f", 4):
            yield _condition(design, source)
    yield _condition(runs.OVERLAP, "white")
    for source in ("1/f²", 40):
        yield _condition(runs.ONE_WINDOW, source)
    for design in (runs.ONE_WINDOW, runs.FIVE_TRIALS):
        yield _condition(design, "1/f", fundamental=15)
    for tapers in (3, 9):
        yield _condition(runs.ONE_WINDOW, "white", tapers=tapers)
    yield _condition(runs.ONE_WINDOW, "white", time_bandwidth=4, tapers=3)
    yield _condition(runs.ONE_WINDOW, "white", nfft=512)
    yield _condition(runs.ONE_WINDOW, "white", fmin=48, fmax=52)


CONDITIONS = list(_conditions())
