"""Telling where a channel was dead from where a signal of steps, such as a switch's, rested."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.trials.zero_phase import runs_of

RESTLESS = 0.5
"""A field changes at more than this share of its samples, and never rests unless it is dead."""


def moving_share(samples: Array) -> Doubles:
    """For each column, the share of its known steps that change it. NaN if none is known."""
    if np.isfinite(samples).all() and len(samples) > 1:
        return np.asarray(
            np.count_nonzero(samples[1:] != samples[:-1], axis=0) / (len(samples) - 1)
        )
    steps = np.abs(np.diff(samples, axis=0))
    return np.asarray((steps > 0).sum(axis=0) / np.isfinite(steps).sum(axis=0))


def without_flats(runs: list[Array], rows: int) -> list[Doubles]:
    """Copies of one channel's stretches, with NaN where it was dead, and in place of infinity.

    That is where a restless channel is flat for so many `rows`, or for a whole stretch. A rate or a
    power that rests at 0 is not dead.
    """
    copies = [np.where(np.isfinite(run), run.astype(np.float64), np.nan) for run in runs]
    marked = [_with_nan_for_flats(run, min(rows, len(run))) for run in copies]
    if not any((run < 0).any() for run in copies):
        marked = [np.where(run == 0, 0.0, each) for run, each in zip(copies, marked, strict=True)]
    return marked if moving_share(np.concatenate(marked)) > RESTLESS else copies


def _with_nan_for_flats(run: Doubles, rows: int) -> Doubles:
    flats = runs_of(np.diff(run) == 0)
    marked = run.copy()
    for first, last in flats[flats[:, 1] - flats[:, 0] + 1 >= rows]:
        marked[first : last + 1] = np.nan
    return marked
