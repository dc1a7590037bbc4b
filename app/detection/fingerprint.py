"""Knowing the recording that a model was trained on, when it is met again."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spectrode.engine import Signal

_PROBES_IN_A_MODEL = 50
"""About this many are stored, spread over the training span."""
_TIME_DECIMALS = 6
_RELATIVE_TOLERANCE = 1e-4
_LEAST_AGREEMENT = 0.5
"""The share of the probes that must agree, in one and the same recording."""


class Probe(NamedTuple):
    """One row of features, reduced to a number. A model file holds it as a pair."""

    time: float
    total: float


def fingerprint(features: Signal) -> list[Probe]:
    """A probe for each row."""
    finite = np.where(np.isfinite(features.data), features.data, 0)
    totals = finite.reshape(len(features), -1).sum(axis=1, dtype=float)
    return list(map(Probe, features.times.tolist(), totals.tolist()))


def sparse_fingerprint(features: Signal) -> list[Probe]:
    """The few probes that a model keeps."""
    stride = max(1, len(features) // _PROBES_IN_A_MODEL)
    return fingerprint(features.take(slice(None, None, stride)))


def is_another_recording(stored: Iterable[Sequence[float]], probes: Iterable[Probe]) -> bool:
    """Whether the features differ from a model's `stored` probes, at the moments that both have."""
    total_at = {round(probe.time, _TIME_DECIMALS): probe.total for probe in probes}
    agreements = []
    for time, stored_total in stored:
        total = total_at.get(round(time, _TIME_DECIMALS))
        if total is not None:
            agreements.append(math.isclose(total, stored_total, rel_tol=_RELATIVE_TOLERANCE))
    return bool(agreements) and sum(agreements) / len(agreements) < _LEAST_AGREEMENT
