"""The detectors that the Gaussian method chooses among.

There is a candidate for each structure of the covariance, cepstral size and shrinkage.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.detection.covariance import Full, Separable, Whitener, denoise, shortened
from spectrode.dsp.detection.scoring import nearest
from spectrode.dsp.detection.task import Task

_SHRINKAGES = (0.05, 0.3, 0.7)
_AXIS_SHARES = {"phi": (0.4, 0.6, 1.0), "tau": (0.3, 0.6, 1.0)}
"""The shares of its length that each cepstral axis is cut to."""
_FULL_UP_TO = 1000
"""Features, of all channels together, up to which a full covariance is tried too."""
_BACKGROUND_VALUES = 3e7
"""Background rows are thinned to about this many numbers. Neighbours overlap anyway."""

# Event times are never exact, so a template takes in the rows around each event, with Gaussian
# weights. Their width is the lesser of the first two, and at least the third.
_WIDTH_IN_TOLERANCES = 0.6
_WIDTH_IN_SPANS = 0.15
_LEAST_WIDTH_IN_ROWS = 0.3
_REACH_IN_WIDTHS = 3


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Every candidate's detector, from the same rows."""

    choices: list[dict[str, Any]]
    """What sets each candidate apart, as a model file reports it."""
    mean: Doubles
    """Channel x feature, of the background."""
    background: Array
    """The rows that stood for the background."""
    weights: Floats
    """Candidate x label x channel x feature."""
    evidence: Doubles
    """Candidate x label x channel: the whitened template's energy."""

    @property
    def bias(self) -> Doubles:
        """Candidate x label."""
        return np.asarray(-0.5 * self.evidence.sum(axis=2))

    def projections(self, features: Floats) -> Doubles:
        """Time x candidate x label: the scores less their bias."""
        flat = self.weights.reshape(self.bias.size, -1)
        values = features.reshape(len(features), -1) @ flat.T - flat @ self.mean.ravel()
        return np.asarray(values.reshape(len(features), *self.bias.shape))


def fit_candidates(task: Task, features: Floats, varying: Array, rows: Array) -> Candidates:
    """Fit all candidates on the rows of time x channel x feature that the mask `rows` picks.

    `varying` is the mask, channel x feature, of the features that are of any use.
    """
    distances = [np.abs(task.times - ends[nearest(ends, task.times)]) for ends in task.events]
    background = _background_rows(task, distances, rows, values_per_row=varying.size)
    centred = features[background]
    mean = centred.mean(axis=0, dtype=float)
    centred -= mean.astype(np.float32)

    event_counts = [rows[nearest(task.times, ends)].sum() for ends in task.events]
    templates = np.zeros((len(task.events), *varying.shape))
    for label, distance in enumerate(distances):
        if event_counts[label]:
            templates[label] = _mean_around_events(task, features, distance, rows) - mean

    structures: list[type[Separable | Full]] = [Separable]
    if varying.size <= _FULL_UP_TO:
        structures.append(Full)
    choices = []
    whiteners: list[tuple[Whitener, float]] = []
    for structure in structures:
        covariance = structure(centred, task.groups)
        for size in _cepstral_sizes(task, varying):
            whiten = covariance.whitener(size.used)
            for shrinkage in _SHRINKAGES:
                choices.append({"covariance": structure.name, "shrinkage": shrinkage} | size.axes)
                whiteners.append((whiten, shrinkage))

    noisy = np.concatenate([whiten(templates, shrinkage) for whiten, shrinkage in whiteners])
    denoised = denoise(noisy, np.tile(event_counts, len(choices)), task.groups)
    white = denoised.reshape(len(choices), *templates.shape)
    weights = [
        whiten(own, shrinkage) for own, (whiten, shrinkage) in zip(white, whiteners, strict=True)
    ]
    return Candidates(
        choices=choices,
        mean=mean,
        background=background,
        weights=np.array(weights, np.float32),
        evidence=(white**2).sum(axis=3),
    )


def _background_rows(
    task: Task, distances: list[Doubles], rows: Array, values_per_row: int
) -> Array:
    """The indices of those `rows` that stand for the background.

    `distances` holds, for each label, every row's seconds from the nearest event.
    """
    # Rows just beside an event count as background: that is what sharpens the peak in time.
    apart = rows & (np.min(distances, axis=0) > min(task.tolerance, task.span / 4))
    background = np.flatnonzero(apart if apart.sum() > 1 else rows)
    half_a_span = task.span * task.rate / 2
    thinning = min(len(background) * values_per_row / _BACKGROUND_VALUES, half_a_span)
    return background[:: max(1, round(thinning))]


def _mean_around_events(task: Task, features: Floats, distance: Doubles, rows: Array) -> Floats:
    """Channel x feature: the mean of `rows`, weighted by their `distance` from an event."""
    width = min(_WIDTH_IN_TOLERANCES * task.tolerance, _WIDTH_IN_SPANS * task.span)
    width = max(width, _LEAST_WIDTH_IN_ROWS / task.rate)
    near = np.flatnonzero(rows & (distance < _REACH_IN_WIDTHS * width))
    closeness = np.exp(-0.5 * (distance[near] / width) ** 2).astype(np.float32)
    return np.asarray(np.tensordot(closeness, features[near], 1) / closeness.sum())


class _CepstralSize(NamedTuple):
    axes: dict[str, int]
    """`n_phi` and `n_tau`, as far as the features have such axes."""
    used: Array
    """The mask, channel x feature, of what a cepstrum of this size keeps."""


def _cepstral_sizes(task: Task, varying: Array) -> Iterator[_CepstralSize]:
    """Each distinct size that keeps a varying feature."""
    seen = set()
    for combination in itertools.product(*_AXIS_SHARES.values()):
        shares = dict(zip(_AXIS_SHARES, combination, strict=True))
        kept = np.zeros_like(varying)
        for group in task.groups:
            kept[group.channels[:, None], group.kept(shares)] = True
        if not (kept & varying).any() or kept.tobytes() in seen:
            continue
        seen.add(kept.tobytes())
        axes = {}
        for axis, share in shares.items():
            longest = max(group.axes.get(axis, 0) for group in task.groups)
            if longest:
                axes[f"n_{axis}"] = shortened(longest, share)
        yield _CepstralSize(axes=axes, used=kept & varying)
