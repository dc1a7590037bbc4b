"""The default method: a Gaussian likelihood with an estimated covariance, against a background.

With background mean m, covariance S and template h, a label's score is the log-likelihood ratio
h' S^-1 (x - m) - h' S^-1 h / 2. That is the paper's equation 6 with its kernel kept. Everything
that could overfit is chosen by cross-validation over contiguous blocks of the training span.

A *height* is a score less its bias, in standard deviations of the background's scores. Heights
mean the same in every fold, so thresholds are chosen as heights.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spectrode.dsp.arrays import TINY, Array, Doubles, Floats
from spectrode.dsp.detection.candidates import Candidates, fit_candidates
from spectrode.dsp.detection.likelihood import Templates
from spectrode.dsp.detection.peaks import Peaks
from spectrode.dsp.detection.scoring import nearest
from spectrode.dsp.detection.screening import Screening, standardise
from spectrode.dsp.detection.task import Task
from spectrode.dsp.detection.thresholds import ThresholdSearch

__all__ = ["Task", "train_gaussian"]

_FOLDS = 5
_LEAVE_ONE_OUT_UP_TO = 8
"""With at most this many events, each has a fold of its own."""
_AVERAGED = 0.2
"""The share of the candidates, best first, that is averaged. The very best is partly luck."""

_CLOSE_QUANTILE = 0.02
"""This quantile of the intervals between events counts as the closest that they come."""
_CLEARANCE = 0.8
_LONGER_REFRACTORY_SPANS = (1.5, 2)
"""Each is tried if it stays below the `_CLEARANCE` share of the closest interval."""
_CROWDED_SPANS = 1.25
_SHORTER_REFRACTORY_SPANS = (0.5, 0.25)
"""These are tried if the closest interval is below `_CROWDED_SPANS`."""
_F1_DECIMALS = 2
"""A refractory time replaces an earlier one only if its F1 is better to this many decimals."""


class _Fold(NamedTuple):
    """Two masks of rows."""

    training: Array
    held_out: Array


@dataclass(frozen=True, kw_only=True)
class _FoldScores:
    """How the candidates that were fitted without a fold's held-out rows score them."""

    held_out: Array
    """The mask of those rows."""
    projections: Doubles
    """Held-out row x candidate x label."""
    background_projections: Doubles
    """Background row x candidate x label."""
    bias: Doubles
    """Candidate x label."""


def train_gaussian(
    features: Floats, task: Task, progress: Callable[[float], object] = lambda share: None
) -> tuple[Templates, dict[str, Any]]:
    """Train on time x channel x feature, which is overwritten. Also reports what was chosen."""
    screening = standardise(features, [nearest(task.times, ends) for ends in task.events])
    varying = screening.varying
    if not varying.any():
        raise ValueError("every channel is flat or NaN.\nCheck the recording and its channels.")

    folds = list(_folds(task))
    fold_scores = []
    for fold in folds:
        fold_scores.append(_score_fold(task, features, varying, fold))
        progress(len(fold_scores) / (len(folds) + 1))

    candidates = fit_candidates(task, features, varying, rows=np.ones(len(features), bool))
    members = _best_candidates(task, fold_scores, count=len(candidates.choices))
    search = _threshold_search(task, fold_scores, members)
    duration = len(features) / task.rate
    heights = _threshold_heights(task, search, duration)
    progress(1.0)

    templates = _averaged_templates(features, screening, candidates, members, heights)
    return templates, {
        "refractory": search.refractory,
        "averaged": [candidates.choices[index] for index in members],
        "cross_validated": _cross_validated_figures(search, heights, duration),
        "left_out": np.where(varying.any(axis=1), screening.broken.mean(axis=0), 1).tolist(),
    }


def _folds(task: Task) -> Iterator[_Fold]:
    """Held-out blocks hold equally many events, and share no signal with their training rows."""
    ends = np.sort(np.concatenate(task.events))
    blocks = np.array_split(ends, len(ends) if len(ends) <= _LEAVE_ONE_OUT_UP_TO else _FOLDS)
    borders = [(earlier[-1] + later[0]) / 2 for earlier, later in itertools.pairwise(blocks)]
    for start, stop in itertools.pairwise([-np.inf, *borders, np.inf]):
        held_out = (task.times >= start) & (task.times < stop)
        training = (task.times < start - task.span) | (task.times >= stop + task.span)
        if training.sum() <= 1:
            training = ~held_out
        yield _Fold(training=training, held_out=held_out)


def _score_fold(task: Task, features: Floats, varying: Array, fold: _Fold) -> _FoldScores:
    candidates = fit_candidates(task, features, varying, fold.training)
    projections = candidates.projections(features)
    return _FoldScores(
        held_out=fold.held_out,
        projections=projections[fold.held_out],
        background_projections=projections[candidates.background],
        bias=candidates.bias,
    )


def _best_candidates(task: Task, fold_scores: list[_FoldScores], count: int) -> Array:
    """The indices of those to average, of `count` candidates."""
    searches = (_threshold_search(task, fold_scores, np.array([index])) for index in range(count))
    merits = np.array([search.common().smoothed_f1 for search in searches])
    return np.argsort(-merits, kind="stable")[: max(1, round(_AVERAGED * count))]


def _threshold_search(
    task: Task, fold_scores: list[_FoldScores], members: Array
) -> ThresholdSearch:
    """Over the held-out scores of these candidates' average, with its best refractory time."""
    scores = np.empty((len(task.times), len(task.events)))
    heights = np.empty_like(scores)
    for fold in fold_scores:
        projections = fold.projections[:, members].mean(axis=1)
        deviation = fold.background_projections[:, members].mean(axis=1).std(axis=0)
        scores[fold.held_out] = projections + fold.bias[members].mean(axis=0)
        heights[fold.held_out] = projections / np.maximum(deviation, TINY)
    peaks = Peaks(
        task.times,
        scores,
        rate=task.rate,
        events=task.events,
        tolerance=task.tolerance,
        heights=heights,
    )
    event_counts = np.array([len(ends) for ends in task.events])
    searches = [
        ThresholdSearch(peaks, event_counts, task.wanted, refractory)
        for refractory in _refractory_times(task)
    ]
    return max(searches, key=lambda search: round(search.common().smoothed_f1, _F1_DECIMALS))


def _refractory_times(task: Task) -> list[float]:
    """The paper's is one span. Others are tried where the events' spacing allows or needs them."""
    if task.refractory is not None:
        return [task.refractory]
    ends = np.sort(np.concatenate(list(itertools.compress(task.events, task.wanted))))
    closest = np.quantile(np.diff(ends), _CLOSE_QUANTILE)
    longer = [spans * task.span for spans in _LONGER_REFRACTORY_SPANS]
    times = [float(task.span)]
    times += [time for time in longer if time < _CLEARANCE * closest]
    if closest < _CROWDED_SPANS * task.span:
        times += [spans * task.span for spans in _SHORTER_REFRACTORY_SPANS]
    return times


def _threshold_heights(task: Task, search: ThresholdSearch, duration: float) -> Doubles:
    """Each label's threshold, by the goal that the task sets."""
    if task.false_alarm_rate is not None:
        return search.at_most(task.false_alarm_rate * duration, false_only=True)
    if task.attempt_frequency is not None:
        return search.at_most(task.attempt_frequency * duration, false_only=False)
    return search.per_label()


def _averaged_templates(
    features: Floats, screening: Screening, candidates: Candidates, members: Array, heights: Doubles
) -> Templates:
    """The mean of the `members`, as a detector of features that are not standardised."""
    weights = candidates.weights[members].mean(axis=0, dtype=float)
    bias = candidates.bias[members].mean(axis=0)
    evidence = candidates.evidence[members].mean(axis=0)
    background_projections = candidates.projections(features[candidates.background])
    deviation = background_projections[:, members].mean(axis=1).std(axis=0)
    gain = np.where(screening.varying, screening.gain, 1)
    return Templates(
        baseline=screening.centre + candidates.mean / gain,
        weights=weights * screening.gain,
        bias=bias,
        thresholds=heights * deviation + bias,
        limits=screening.limits,
        shares=evidence / np.maximum(evidence.sum(axis=1, keepdims=True), TINY),
    )


def _cross_validated_figures(
    search: ThresholdSearch, heights: Doubles, duration: float
) -> dict[str, float]:
    tally = search.tally(heights[None])
    detections = int(tally.detections[0])
    hits = int(tally.hits[0])
    return {
        "f1": float(search.f1(heights[None])[0]),
        "attempt_frequency": detections / duration,
        "false_alarm_rate": (detections - hits) / duration,
    }
