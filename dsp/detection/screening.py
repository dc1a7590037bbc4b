"""Putting training features on one scale, with flat and noisy stretches left out."""

import warnings
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats, Indices, divide_up

_LEAST_LIMIT = 8.0
"""Standard deviations that any feature may stray, before its channel counts as broken."""
_EVENT_QUANTILE = 0.75
"""This quantile of a channel's reach at the events is what it commonly reaches there."""
_MEDIAN_ROWS = 2000
"""Rows that are enough for a median."""
_DEVIATIONS_PER_MAD = 1.4826
"""The standard deviation of a Gaussian whose median absolute deviation is 1."""
_ROUNDING = 1e-6
"""A spread below this share of a channel's largest feature is only rounding."""


@dataclass(frozen=True, kw_only=True)
class Screening:
    """How features were standardised, and which were left out."""

    centre: Doubles
    """Channel x feature, like the next two."""
    gain: Doubles
    """One over the standard deviation; 0 for a feature that never varies."""
    limits: Doubles
    """How far a feature may stray from the centre, in its own unit."""
    broken: Array
    """Time x channel: NaN, or beyond the limits."""

    @property
    def varying(self) -> Array:
        """The mask, channel x feature, of the features that vary."""
        return self.gain > 0


def standardise(features: Floats, event_rows: list[Indices]) -> Screening:
    """Turn time x channel x feature into robust z-scores, in place; 0 where a channel is broken.

    A channel's limit is twice what it commonly reaches at the events, so strong events pass.
    """
    centre, spread = _centre_and_spread(features[:: divide_up(len(features), _MEDIAN_ROWS)])
    gain = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    features -= centre.astype(np.float32)
    with np.errstate(invalid="ignore"):
        features *= gain.astype(np.float32)

    reach = np.maximum(features.max(axis=2), -features.min(axis=2))
    known = np.where(np.isfinite(reach), reach, 0)
    at_events = [
        np.quantile(known[rows], _EVENT_QUANTILE, axis=0, method="lower") for rows in event_rows
    ]
    limit = np.maximum(_LEAST_LIMIT, 2 * np.max(at_events, axis=0))
    broken = ~(reach < limit)
    features[broken] = 0
    limits = np.where(gain > 0, limit[:, None] * spread, np.inf)
    return Screening(centre=centre, gain=gain, limits=limits, broken=broken)


def _centre_and_spread(features: Floats) -> tuple[Doubles, Doubles]:
    """The median and a robust standard deviation of the finite rows, each channel x feature."""
    centre = np.zeros(features.shape[1:])
    spread = np.zeros(features.shape[1:])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a channel may be NaN throughout
        for channel in range(features.shape[1]):
            finite = np.isfinite(features[:, channel]).all(axis=1)
            rows = features[finite, channel].astype(float)
            centre[channel] = np.nan_to_num(np.median(rows, axis=0))
            robust = _DEVIATIONS_PER_MAD * np.median(np.abs(rows - centre[channel]), axis=0)
            rounding = _ROUNDING * np.abs(centre[channel]).max()
            # Mostly constant features, such as a quiet unit's, have no median deviation.
            plain = rows.std(axis=0)
            fallback = np.where(plain > rounding, plain, 0)
            spread[channel] = np.where(robust > rounding, robust, fallback)
    return centre, spread
