"""Choosing pairs of channels."""

import itertools
from collections.abc import Sequence

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.blocks import nearly_equal
from spectrode.nodes._shared.channels import Choice, find_channels

Pairs = list[tuple[Choice, Choice]]

_ALL_PAIRS: Pairs = [("*", "*")]


def choose_pairs(
    x: SignalInfo | SpikesInfo,
    y: SignalInfo | SpikesInfo | None,
    chosen: Pairs | None,
    with_itself: bool = False,
) -> tuple[Array, Sequence[str]]:
    """Indices into the channels of `x` followed by those of `y`, pair x 2, and each pair's name.

    Without `y`, both channels are from `x`, and a pair counts once whichever way round it is.
    """
    if isinstance(x, SignalInfo) and isinstance(y, SignalInfo):
        _need_similar_rates(x.rate, y.rate)
    if chosen is None:
        chosen = _ALL_PAIRS
    left = names_of(x)
    right = left if y is None else names_of(y)
    pairs: dict[tuple[int, int], None] = {}  # a set that keeps its order
    for left_choice, right_choice in chosen:
        firsts = find_channels(left, [left_choice], "pairs")
        seconds = find_channels(right, [right_choice], "pairs")
        for first, second in itertools.product(firsts, seconds):
            if y is None and first == second and not with_itself:
                continue
            if y is None and (second, first) in pairs:
                continue
            pairs[first, second] = None
    if not pairs:
        raise SettingError(
            "input gives no pair of different channels.\n"
            "Write `input: {x: id, y: id}`, or give it more channels.",
            setting="input",
        )
    indices = np.array(list(pairs), np.int64)
    if y is not None:
        indices[:, 1] += len(left)
    return indices, [f"{left[first]}~{right[second]}" for first, second in pairs]


def _need_similar_rates(x: float, y: float) -> None:
    if nearly_equal(x, y):
        return
    for x_factor in itertools.count(1):
        y_factor = max(1, round(y * x_factor / x))
        if nearly_equal(x / x_factor, y / y_factor):
            break
    factors = {"x": x_factor, "y": y_factor}
    advice = " and ".join(f"{role} by {factor}" for role, factor in factors.items() if factor > 1)
    raise SettingError(
        f"input x runs at {x:.10g} Hz, and y at {y:.10g} Hz.\nDecimate {advice}.", setting="input"
    )
