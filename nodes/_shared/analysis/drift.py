"""Telling the user when slow changes keep trials from being independent."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.departures import drift
from spectrode.engine.messages import Array
from spectrode.nodes._shared.validity import RangeWarnings

MOST_INFLATION = 1.12
"""With a variance that is so many times what it assumes, a claim at 5% is wrong in 6.4%."""


def warn_of_drift(
    warnings: RangeWarnings, claim: str, groups: Sequence[Array], names: Sequence[str], advice: str
) -> None:
    """Each group is trial x channel x lag, oldest first, of trials that do not overlap.

    The groups may differ in their means. `names` are those of the channels.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        found = drift(groups)
    if found is not None and found.size > MOST_INFLATION:
        why = (
            f"successive trials are not independent, but drift, above all in {names[found.channel]}"
        )
        warnings.warn(claim, why, advice)
