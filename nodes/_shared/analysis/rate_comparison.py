"""The ports of `spike_stats` that compare two firing rates."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.two_rates import MOST_BATCHES, Difference, Pieces
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.trains import Train, trains_of

COMPARISON_PORTS = ("difference", "bootstrap")

_STATISTICS = ("first rate", "second rate", "difference", "low", "high", "p")
_CURVES = ("by chance", "observed")
_SHARES = np.linspace(0, 1, 101)
_SPIKES_IN_A_PIECE = 5
_FEWEST_PIECES = 10
_FEW_TURNS = 4
_SHARE_OF_TURNS = 0.7
"""Of those that a random order has."""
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


def time_pieces(both: Sequence[list[Train]]) -> list[Pieces]:
    """As many for each, and long enough to hold a burst of the one with fewer spikes."""
    fewest = min(sum(len(train.times) for train in trains) for trains in both)
    count = int(np.clip(fewest // _SPIKES_IN_A_PIECE, _FEWEST_PIECES, MOST_BATCHES))
    return [equal_pieces(trains, count) for trains in both]


def interval_pieces(trains: list[Train]) -> Pieces:
    """One for each interval."""
    intervals = np.concatenate([np.empty(0), *(np.diff(train.times) for train in trains)])
    return Pieces(spikes=np.ones(len(intervals)), seconds=intervals)


def come_in_blocks(first: list[Block], second: list[Block]) -> bool:
    """Whether two labels seldom take turns, so that a drift can pass for a difference."""
    starts = [block.times[0] for block in (*first, *second)]
    is_first = np.argsort(starts, kind="stable") < len(first)
    turns = np.count_nonzero(np.diff(is_first))
    by_chance = 2 * len(first) * len(second) / len(starts)
    return bool(turns < max(_FEW_TURNS, _SHARE_OF_TURNS * by_chance))


def rates_in_order(by_unit: Sequence[Pieces]) -> Array:
    """Piece x unit x 1. NaN where a unit has fewer pieces than another."""
    rates = np.full((max(len(pieces.spikes) for pieces in by_unit), len(by_unit), 1), np.nan)
    for unit, pieces in enumerate(by_unit):
        rates[: len(pieces.spikes), unit, 0] = pieces.spikes / pieces.seconds
    return rates


def comparison(first: Pieces, second: Pieces, found: Difference) -> dict[str, Array]:
    """One unit's part of `COMPARISON_PORTS`."""
    statistics = [first.rate, second.rate, found.value, found.low, found.high, found.p]
    curves = [np.quantile(found.by_chance, _SHARES), np.full(len(_SHARES), found.value)]
    return {"difference": np.array(statistics), "bootstrap": np.array(curves)}
