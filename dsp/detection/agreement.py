"""Noticing that a signal no longer agrees with its calibration."""

import math
from enum import IntEnum

import numpy as np

from spectrode.dsp.arrays import Doubles, Indices
from spectrode.dsp.detection.survey import Survey, quantile

_BLOCKS = 32
_LEAST_SHARE = 0.1
"""Of a period's rows, so many must have a score."""
_RESTING_SHARE = 0.25
"""So much of a period, at least, is taken to be free of events."""
_PLAINLY = 10.0
"""So many times larger or smaller is at odds with the calibration in a single period."""
_LASTINGLY = 2.5
"""So many times is at odds with it in `_LASTING_PERIODS` on end."""
_LASTING_PERIODS = 4
_SUBDUED_DEVIATION = 0.6
_SUBDUED_PEAK = 2.0
"""Scores that stay below both of these are lastingly too small as well: nothing stands out."""


class Mismatch(IntEnum):
    """How a column's scores differ from what its calibration promised."""

    NONE = 0
    MISSING = 1
    TOO_LARGE = 2
    TOO_SMALL = 3


class Agreement:
    """Follows standard scores, whose size should be about 1, in periods of `rows` rows.

    They are too large if most of a period is, since events are brief. They are too small if even
    the period's events leave their deviation small. The `exponent` is 2 for scores of a power.
    """

    def __init__(self, columns: int, rows: int, exponent: int = 1) -> None:
        self._exponent = exponent
        self._rows = rows
        self._missing = rows
        self._survey = Survey(columns, _BLOCKS, math.ceil(rows / _BLOCKS))
        self._has_had_scores = np.zeros(columns, bool)
        self._periods_large = np.zeros(columns, np.int64)
        self._periods_small = np.zeros(columns, np.int64)
        self._reported = np.zeros(columns, np.int64)
        """Each column's latest mismatch, until its scores are as they should be again."""

    def push(self, scores: Doubles) -> list[Indices]:
        """Take time x column, contiguous. For each period with news: each column's `Mismatch`."""
        found = []
        while len(scores) >= self._missing:
            self._survey.push(scores[: self._missing])
            scores = scores[self._missing :]
            self._missing = self._rows
            mismatches = self._judge()
            self._survey.clear(slice(None))
            if mismatches.any():
                found.append(mismatches)
        self._survey.push(scores)
        self._missing -= len(scores)
        return found

    def _judge(self) -> Indices:
        survey = self._survey
        counts = survey.counts
        has_enough = counts >= _LEAST_SHARE * self._rows
        means, variances = survey.block_moments()
        _, variance = survey.moments(survey.block_sizes > 0)
        sizes = np.hypot(means, np.sqrt(variances))
        usual_size = np.where(has_enough, quantile(sizes, _RESTING_SHARE), np.nan)
        deviation = np.where(has_enough, np.sqrt(variance), np.nan)
        usual_size **= 1 / self._exponent
        deviation **= 1 / self._exponent

        self._periods_large = np.where(usual_size > _LASTINGLY, self._periods_large + 1, 0)
        is_subdued = (deviation < _SUBDUED_DEVIATION) & (survey.peaks < _SUBDUED_PEAK)
        is_small = is_subdued | (deviation < 1 / _LASTINGLY)
        self._periods_small = np.where(is_small, self._periods_small + 1, 0)
        cases = {
            Mismatch.MISSING: self._has_had_scores & (counts == 0),
            Mismatch.TOO_LARGE: (usual_size > _PLAINLY) | (self._periods_large >= _LASTING_PERIODS),
            Mismatch.TOO_SMALL: (deviation < 1 / _PLAINLY)
            | (self._periods_small >= _LASTING_PERIODS),
        }
        mismatches = np.select(list(cases.values()), list(cases), Mismatch.NONE)
        self._has_had_scores |= counts > 0

        news = np.where(mismatches == self._reported, Mismatch.NONE, mismatches)
        is_well = has_enough & (self._periods_large == 0) & (self._periods_small == 0)
        self._reported = np.where(is_well | (news != Mismatch.NONE), mismatches, self._reported)
        return news
