"""Putting training features on one scale, with flat and noisy stretches left out."""

import warnings
from dataclasses import dataclass

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats, Indices

_LEAST_LIMIT = 8.0
"""Standard deviations that any feature may stray, before its channel counts as broken."""
_SAMPLE = 2000
"""Rows that are enough for a median."""


@dataclass(frozen=True)
class Screening:
    centre: Doubles
    """Channel x feature, like the next two."""
    gain: Doubles
    """One over the standard deviation; 0 for a feature that never varies."""
    limits: Doubles
    broken: Array
    """Time x channel: NaN, or beyond the limits."""


def standardise(features: Floats, event_rows: list[Indices]) -> Screening:
    """Turn time x channel x feature into robust z-scores, in place; 0 where a channel is broken.

    A channel's limit is twice what it commonly reaches at the events, so strong events pass.
    """
    sample = features[:: -(-len(features) // _SAMPLE)]
    centre, spread = np.zeros((2, *features.shape[1:]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a channel may be NaN throughout
        for channel in range(features.shape[1]):
            rows = sample[np.isfinite(sample[:, channel]).all(axis=1), channel].astype(float)
            centre[channel] = np.nan_to_num(np.median(rows, axis=0))
            distances = np.abs(rows - centre[channel])
            robust, plain = 1.4826 * np.median(distances, axis=0), rows.std(axis=0)
            # Mostly constant features, such as a quiet unit's, have no median deviation.
            rounding = 1e-6 * np.abs(centre[channel]).max()
            spread[channel] = np.where(
                robust > rounding, robust, np.where(plain > rounding, plain, 0)
            )
    gain = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)

    features -= centre.astype(np.float32)
    with np.errstate(invalid="ignore"):
        features *= gain.astype(np.float32)
    reach = np.maximum(features.max(axis=2), -features.min(axis=2))
    known = np.where(np.isfinite(reach), reach, 0)
    at_events = [np.quantile(known[rows], 0.75, axis=0, method="lower") for rows in event_rows]
    limit = np.maximum(_LEAST_LIMIT, 2 * np.max(at_events, axis=0))
    broken = ~(reach < limit)
    features[broken] = 0
    return Screening(centre, gain, np.where(gain > 0, limit[:, None] * spread, np.inf), broken)
