"""The ports of `spike_stats` that compare two firing rates."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.two_rates import Difference, Pieces
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.trains import Train, trains_of

COMPARISON_PORTS = ("difference", "bootstrap")

_STATISTICS = ("first rate", "second rate", "difference", "low", "high", "p")
_CURVES = ("by chance", "observed")
_SHARES = np.linspace(0, 1, 101)
_SAME_TIME = 1e-6
"""Seconds. A spike so close below the edge of a piece is on it, also at Unix times."""


def describe_comparison(units: Sequence[str]) -> dict[str, SignalInfo]:
    difference = SignalInfo(rate=0, channels=units, axes={"statistic": _STATISTICS})
    axes = {"difference": _CURVES, "share of the draws": _SHARES}
    return {"difference": difference, "bootstrap": difference.replace(unit="spikes/s", axes=axes)}


def no_comparison() -> dict[str, Array]:
    return {
        "difference": np.full(len(_STATISTICS), np.nan),
        "bootstrap": np.full((len(_CURVES), len(_SHARES)), np.nan),
    }


def trial_pieces(blocks: list[Block], role: str, unit: int) -> Pieces:
    """One for each trial in which the unit was seen. Joined trials give as many as fit apart."""
    parts = [Pieces(spikes=np.empty(0), seconds=np.empty(0))]
    for block in blocks:
        if trains := trains_of(block, role, unit):
            parts.append(equal_pieces(trains, len(block.times) // len(block.trials[0].times)))
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def equal_pieces(trains: Sequence[Train], count: int) -> Pieces:
    """The trains end to end, in `count` pieces of the same length. No train gives none."""
    if not trains:
        return Pieces(spikes=np.empty(0), seconds=np.empty(0))
    starts = np.cumsum([0.0, *(train.duration for train in trains)])
    times = np.concatenate([one.times + start for one, start in zip(trains, starts, strict=False)])
    seconds = starts[-1] / count
    pieces = np.clip((times + _SAME_TIME) // seconds, 0, count - 1).astype(np.int64)
    spikes = np.bincount(pieces, minlength=count).astype(np.float64)
    return Pieces(spikes=spikes, seconds=np.full(count, seconds))


def interval_pieces(blocks: list[Block], role: str, unit: int) -> Pieces:
    """One for each interval."""
    runs = [np.diff(train.times) for block in blocks for train in trains_of(block, role, unit)]
    intervals = np.concatenate([np.empty(0), *runs])
    return Pieces(spikes=np.ones(len(intervals)), seconds=intervals)


def comparison(first: Pieces, second: Pieces, found: Difference) -> dict[str, Array]:
    """One unit's part of `COMPARISON_PORTS`."""
    statistics = [first.rate, second.rate, found.value, found.low, found.high, found.p]
    curves = [np.quantile(found.by_chance, _SHARES), np.full(len(_SHARES), found.value)]
    return {"difference": np.array(statistics), "bootstrap": np.array(curves)}
