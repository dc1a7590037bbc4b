"""Telling the user when filters further up have taken away the band that a node measures."""

import logging
from collections.abc import Sequence

import numpy as np

from spectrode.engine import SignalInfo

_POINTS = 256
_LEAST_POWER = 0.5
"""A filter whose edges are those of the band leaves more than this share of it."""


def warn_if_filtered_away(
    log: logging.Logger, signal: SignalInfo, band: Sequence[float], name: str = "the band"
) -> None:
    """`signal` is the node's input: samples, or their spectra."""
    low, high = band
    if not signal.axes and signal.span * high > 1:
        log.warning(
            "each of its input's rows is a mean over %.3g s, which is longer than a cycle in %s, "
            "%g to %g Hz. That weakens a rhythm, and can invert it.\nShorten that window.",
            signal.span,
            name,
            low,
            high,
        )
    share = float(np.mean(np.abs(signal.response.at(np.linspace(low, high, _POINTS))) ** 2))
    if share < _LEAST_POWER:
        log.warning(
            "the filters before it leave only %.2g%% of the power in %s, %g to %g Hz.\n"
            "Widen them, or take the input from before them.",
            100 * share,
            name,
            low,
            high,
        )
