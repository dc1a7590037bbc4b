"""Choosing pairs of channels."""

import itertools
from collections.abc import Sequence

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.engine import SignalInfo, SpikesInfo
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.channels import Choice, find_channels

Pairs = list[tuple[Choice, Choice]]


def choose_pairs(
    x: SignalInfo | SpikesInfo,
    y: SignalInfo | SpikesInfo | None,
    chosen: Pairs | None,
    with_itself: bool = False,
) -> tuple[Array, Sequence[str]]:
    """Indices into the channels of `x` followed by those of `y`, and a name for each pair."""
    if isinstance(x, SignalInfo) and isinstance(y, SignalInfo) and x.rate != y.rate:
        raise SettingError(
            f"input x runs at {x.rate:g} Hz, and y at {y.rate:g} Hz.\nDecimate the faster one.",
            setting="input",
        )
    left, right = names_of(x), names_of(x if y is None else y)
    pairs: dict[tuple[int, int], None] = {}
    for first, second in [("*", "*")] if chosen is None else chosen:
        found = find_channels(left, [first], "pairs"), find_channels(right, [second], "pairs")
        for i, j in itertools.product(*found):
            if y is not None or ((with_itself or i != j) and (j, i) not in pairs):
                pairs[i, j] = None
    if not pairs:
        raise SettingError(
            "input gives no pair of different channels.\n"
            "Write `input: {x: id, y: id}`, or give it more channels.",
            setting="input",
        )
    indices = np.array(list(pairs), np.int64) + np.array([0, 0 if y is None else len(left)])
    return indices, [f"{left[i]}~{right[j]}" for i, j in pairs]
