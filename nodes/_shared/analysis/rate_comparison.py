"""The ports of `spike_stats` that compare two firing rates."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.two_rates import Difference, Pieces
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.trains import trains_of

COMPARISON_PORTS = ("difference", "bootstrap")

_STATISTICS = ("first rate", "second rate", "difference", "low", "high", "p")
_CURVES = ("by chance", "observed")
_SHARES = np.linspace(0, 1, 101)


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
    """One for each trial in which the unit was seen."""
    trials = [trains for block in blocks if (trains := trains_of(block, role, unit))]
    return Pieces(
        spikes=np.array([sum(len(one.times) for one in trains) for trains in trials], np.float64),
        seconds=np.array([sum(one.duration for one in trains) for trains in trials]),
    )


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
