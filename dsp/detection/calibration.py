"""Judging a calibration, column by column: keep it, keep its sound part, or do it again."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.detection.survey import Survey, quantile

_BLOCKS = 20
"""A calibration is judged in about so many blocks."""
_LEAST_BLOCK_ROWS = 5
_LEAST_BLOCKS = 4
"""A calibration of fewer is too short to tell one part from another."""
_LEAST_SHARE = 0.5
"""Of a calibration's rows, so many must be sound."""
_CLIPPED_SHARE = 0.1
"""Of its values, at the lowest or the highest."""
_ROUNDING = 1e-12
"""A deviation below this share of the mean is none."""
_FAINT_PER_OUTLIER = 2.0
"""A block is as good as flat if it is smaller than usual by this many times an artefact's ratio.
Less would not do, since among frequent bursts the usual block holds one."""
_MOST_ATTEMPTS = 3
"""A signal that is partly flat or has artefacts so often on end is taken to be like that."""

_BURSTS = 100.0
"""How many times the usual swing of an envelope real bursts may reach."""


class Fault(IntEnum):
    """What is wrong with a column's calibration."""

    NONE = 0
    MISSING = 1
    FLAT = 2
    CLIPPED = 3
    PARTLY_FLAT = 4
    ARTEFACT = 5
    BROKEN = 6
    """Its sound stretches are too short for the one who uses them."""


class Verdict(NamedTuple):
    """On one attempt. Masks and faults go by column, and cover only those that were pending."""

    faults: Indices
    accepted: Array
    """They are calibrated now."""
    trimmed: Array
    """Those of them that must do without some blocks."""
    redone: Array
    """They start afresh. Any that are neither accepted nor redone go on gathering values."""
    kept: Array
    """Block x column: the blocks to use."""
    mean: Doubles
    """Of those blocks."""
    variance: Doubles


class Calibration:
    """Takes `rows` rows, gives a verdict, and goes on so until every column is calibrated.

    A block that is over `outlier` times the usual size is an artefact. With `has_level`, its size
    includes how far it lies from the usual level. A `sparse` signal, such as a firing rate, may
    rest and leap as it likes. The `exponent` is 2 for a power, whose ratios are the squares of
    an amplitude's.
    """

    def __init__(
        self,
        columns: int,
        rows: int,
        *,
        outlier: float = _BURSTS,
        has_level: bool = True,
        sparse: bool = False,
        exponent: int = 1,
    ) -> None:
        self.missing = rows
        """Rows until the next verdict."""
        self.pending = np.ones(columns, bool)
        """Which columns are not calibrated yet."""
        self.is_complete = False
        self._rows = rows
        self._outlier = outlier**exponent
        self._faint = (_FAINT_PER_OUTLIER * outlier) ** exponent
        self._has_level = has_level
        block_rows = max(_LEAST_BLOCK_ROWS, math.ceil(rows / _BLOCKS))
        self._is_lenient = sparse or rows < _LEAST_BLOCKS * block_rows
        most_blocks = math.ceil((1 + _LEAST_SHARE) * rows / block_rows)
        self._survey = Survey(columns, most_blocks, block_rows)
        self._attempts = np.zeros(columns, np.int64)
        """How many on end were partly flat or had an artefact."""

    def push(self, values: Doubles) -> Verdict | None:
        """Take at most `missing` rows, time x column."""
        self._survey.push(np.ascontiguousarray(values, np.float64))
        self.missing -= len(values)
        if self.missing:
            return None
        self.missing = self._rows
        with np.errstate(invalid="ignore", over="ignore"):
            verdict = self._judge()
        self._survey.clear(verdict.redone)
        self.pending &= ~verdict.accepted
        self.is_complete = not self.pending.any()
        return verdict

    def reject(self, verdict: Verdict, column: int, fault: Fault) -> None:
        """Amend the last verdict, so that a column starts afresh."""
        verdict.faults[column] = fault
        verdict.accepted[column] = False
        verdict.trimmed[column] = False
        verdict.redone[column] = True
        self._survey.clear(slice(column, column + 1))
        self.pending[column] = True
        self.is_complete = False

    def sound(self, verdict: Verdict, column: int, values: Doubles) -> Array:
        """Of all the `values` that an accepted column has had since it began: which to use."""
        is_finite = np.isfinite(values)
        blocks = (np.cumsum(is_finite) - 1) // self._survey.block_rows
        return np.asarray(is_finite & verdict.kept[:, column].take(blocks, mode="clip"))

    def _judge(self) -> Verdict:
        survey = self._survey
        counts = survey.counts
        filled = survey.block_sizes > 0
        mean, variance = survey.moments(filled)
        is_strict = ~survey.is_discrete & (not self._is_lenient)
        faint, loud = self._odd_blocks()
        is_clipped = ~faint.any(axis=0) & (survey.held_at_rails > _CLIPPED_SHARE * counts)
        cases = {
            Fault.NONE: ~self.pending,
            Fault.MISSING: counts < max(2, _LEAST_SHARE * self._rows),
            Fault.FLAT: _is_flat(mean, variance),
            Fault.CLIPPED: is_strict & is_clipped,
            Fault.PARTLY_FLAT: is_strict & faint.any(axis=0),
            Fault.ARTEFACT: is_strict & loud.any(axis=0),
        }
        faults = np.select(list(cases.values()), list(cases), Fault.NONE)

        is_in_part = (faults == Fault.PARTLY_FLAT) | (faults == Fault.ARTEFACT)
        self._attempts = np.where(is_in_part, self._attempts + 1, 0)
        kept = filled & ~_with_neighbours(faint | loud)
        has_enough = survey.block_sizes.sum(axis=0, where=kept) >= _LEAST_SHARE * counts
        # What lasts to the end may be how the signal goes on, as when an electrode is connected.
        last_blocks = np.maximum(filled.sum(axis=0) - 1, 0)
        ends_well = kept[last_blocks, np.arange(len(counts))]
        trimmed = is_in_part & has_enough & ends_well
        is_sound = self.pending & (faults == Fault.NONE)
        accepted = is_sound | trimmed | (self._attempts >= _MOST_ATTEMPTS)
        redone = self.pending & ~accepted & (faults != Fault.MISSING)
        kept = np.where(trimmed, kept, filled)
        return Verdict(faults, accepted, trimmed, redone, kept, *survey.moments(kept))

    def _odd_blocks(self) -> tuple[Array, Array]:
        """Block x column: those that are flat or nearly so, and those that are far too large."""
        means, variances = self._survey.block_moments()
        is_short = self._survey.block_sizes < max(_LEAST_BLOCK_ROWS, self._survey.block_rows / 2)
        flat = _is_flat(means, variances) & ~is_short
        is_unusable = flat | is_short
        usual_variance = _median(variances, without=is_unusable)
        faint = ~is_short & (variances * self._faint**2 < usual_variance)
        squares = variances
        if self._has_level:
            squares = variances + (means - _median(means, without=is_unusable)) ** 2
        usual_square = _median(squares, without=is_unusable)
        return flat | faint, squares > self._outlier**2 * usual_square


def _median(values: Doubles, without: Array) -> Doubles:
    return quantile(np.where(without, np.nan, values), 0.5)


def _is_flat(mean: Doubles, variance: Doubles) -> Array:
    return np.asarray(variance <= (_ROUNDING * mean) ** 2)


def _with_neighbours(blocks: Array) -> Array:
    """A fault seldom keeps to the edges of its blocks."""
    widened = blocks.copy()
    widened[1:] |= blocks[:-1]
    widened[:-1] |= blocks[1:]
    return widened
