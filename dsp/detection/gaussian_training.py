"""The default method: a Gaussian likelihood with an estimated covariance, against a background.

With background mean m, covariance S and template h, a label's score is the log-likelihood ratio
h' S^-1 (x - m) - h' S^-1 h / 2. That is the paper's equation 6 with its kernel kept. Everything
that could overfit is chosen by cross-validation over contiguous blocks of the training span.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Floats
from spectrode.dsp.detection.covariance import Full, Group, Separable, denoise
from spectrode.dsp.detection.likelihood import Templates
from spectrode.dsp.detection.peaks import Peaks
from spectrode.dsp.detection.scoring import nearest
from spectrode.dsp.detection.screening import standardise
from spectrode.dsp.detection.thresholds import ThresholdSearch

_FOLDS = 5
_SHRINKAGES = (0.05, 0.3, 0.7)
_SIZES = {"phi": (0.4, 0.6, 1.0), "tau": (0.3, 0.6, 1.0)}
_FULL_UP_TO = 1000
"""Features, of all channels together, up to which a full covariance is tried too."""
_AVERAGED = 0.2
"""The share of the candidates, best first, that is averaged. The very best is partly luck."""
_BACKGROUND_VALUES = 3e7
"""Background rows are thinned to about this many numbers. Neighbours overlap anyway."""


@dataclass(frozen=True)
class Task:
    """What to learn. `events` holds each label's sorted span ends, on the scale of `times`."""

    times: Doubles
    rate: float
    span: float
    groups: list[Group]
    events: list[Doubles]
    wanted: Array
    tolerance: float
    refractory: float | None = None
    false_alarm_rate: float | None = None
    attempt_frequency: float | None = None


@dataclass(frozen=True)
class _Fit:
    """Every candidate's detector, from the same rows."""

    choices: list[dict[str, Any]]
    mean: Doubles
    background: Array
    """The rows that stood for the background."""
    weights: Floats
    """Candidate x label x channel x feature."""
    evidence: Doubles
    """Candidate x label x channel: the whitened template's energy."""

    @property
    def bias(self) -> Doubles:
        return np.asarray(-0.5 * self.evidence.sum(axis=2))

    def projections(self, features: Floats) -> Doubles:
        """Time x candidate x label: the scores less their bias."""
        flat = self.weights.reshape(self.bias.size, -1)
        values = features.reshape(len(features), -1) @ flat.T - flat @ self.mean.ravel()
        return np.asarray(values.reshape(len(features), *self.bias.shape))


def _sizes(task: Task, varying: Array) -> Iterator[tuple[dict[str, int], Array]]:
    """Each distinct cepstral size, with the mask of the features that it keeps."""
    seen = set()
    for shares in itertools.product(*_SIZES.values()):
        cut, used = dict(zip(_SIZES, shares, strict=True)), np.zeros_like(varying)
        for group in task.groups:
            used[group.channels[:, None], group.kept(cut)] = True
        if (used & varying).any() and used.tobytes() not in seen:
            seen.add(used.tobytes())
            longest = {axis: max(group.axes.get(axis, 0) for group in task.groups) for axis in cut}
            kept = {f"n_{a}": int(np.ceil(cut[a] * n - 1e-9)) for a, n in longest.items() if n}
            yield kept, used & varying


def _fit(task: Task, features: Floats, varying: Array, rows: Array) -> _Fit:
    """Fit all candidates on the `rows` that this mask picks."""
    distances = [np.abs(task.times - ends[nearest(ends, task.times)]) for ends in task.events]
    # Rows just beside an event count as background: that is what sharpens the peak in time.
    apart = np.min(distances, axis=0) > min(task.tolerance, task.span / 4)
    background = np.flatnonzero(rows & apart if (rows & apart).sum() > 1 else rows)
    thinning = min(len(background) * varying.size / _BACKGROUND_VALUES, task.span * task.rate / 2)
    background = background[:: max(1, round(thinning))]
    centred = features[background]
    mean = centred.mean(axis=0, dtype=float)
    centred -= mean.astype(np.float32)

    # Event times are never exact, so a template also takes in the rows around each event.
    width = max(min(0.6 * task.tolerance, 0.15 * task.span), 0.3 / task.rate)
    templates, counts = np.zeros((len(distances), *varying.shape)), []
    for label, distance in enumerate(distances):
        near = np.flatnonzero(rows & (distance < 3 * width))
        counts.append(rows[nearest(task.times, task.events[label])].sum())
        if counts[-1]:
            closeness = np.exp(-0.5 * (distance[near] / width) ** 2).astype(np.float32)
            templates[label] = np.tensordot(closeness, features[near], 1) / closeness.sum() - mean

    choices, weights, evidence = [], [], []
    for structure in (Separable, Full) if varying.size <= _FULL_UP_TO else (Separable,):
        covariance = structure(centred, task.groups)
        for size, used in _sizes(task, varying):
            whiten = covariance.whitener(used)
            for shrinkage in _SHRINKAGES:
                pairs = zip(whiten(templates, shrinkage), counts, strict=True)
                white = np.array([denoise(*pair, task.groups) for pair in pairs])
                choices.append({"covariance": structure.name, "shrinkage": shrinkage, **size})
                weights.append(whiten(white, shrinkage))
                evidence.append((white**2).sum(axis=2))
    return _Fit(choices, mean, background, np.array(weights, np.float32), np.array(evidence))


def _folds(task: Task) -> Iterator[tuple[Array, Array]]:
    """Masks of training and held-out rows. Blocks hold equally many events and share no signal."""
    ends = np.sort(np.concatenate(task.events))
    blocks = np.array_split(ends, len(ends) if len(ends) <= 8 else _FOLDS)
    edges = [-np.inf, *((a[-1] + b[0]) / 2 for a, b in itertools.pairwise(blocks)), np.inf]
    for start, stop in itertools.pairwise(edges):
        training = (task.times < start - task.span) | (task.times >= stop + task.span)
        held_out = (task.times >= start) & (task.times < stop)
        yield training if training.sum() > 1 else ~held_out, held_out


def _refractory_times(task: Task) -> list[float]:
    """The paper's is one span. Others are tried where the events' spacing allows or needs them."""
    if task.refractory is not None:
        return [task.refractory]
    ends = np.sort(np.concatenate(list(itertools.compress(task.events, task.wanted))))
    closest = np.quantile(np.diff(ends), 0.02)
    factors = [1.0, *(f for f in (1.5, 2) if f * task.span < 0.8 * closest)]
    factors += [0.5, 0.25] if closest < 1.25 * task.span else []
    return [factor * task.span for factor in factors]


def train_gaussian(
    features: Floats, task: Task, progress: Callable[[float], object] = lambda share: None
) -> tuple[Templates, dict[str, Any]]:
    """Train on time x channel x feature, which is overwritten. Also reports what was chosen."""
    screening = standardise(features, [nearest(task.times, ends) for ends in task.events])
    varying = screening.gain > 0
    if not varying.any():
        raise ValueError("every channel is flat or NaN.\nCheck the recording and its channels.")
    folds, partial = list(_folds(task)), []
    for training, held_out in folds:
        fit = _fit(task, features, varying, training)
        projections = fit.projections(features)
        partial.append((held_out, projections[held_out], projections[fit.background], fit.bias))
        progress(len(partial) / (len(folds) + 1))

    def search(members: Array) -> ThresholdSearch:
        """Over the held-out scores of these candidates' average, with its best refractory time."""
        scores, heights = np.empty((2, len(features), len(task.events)))
        for held_out, tested, background, bias in partial:
            values = tested[:, members].mean(axis=1)
            scores[held_out] = values + bias[members].mean(axis=0)
            heights[held_out] = values / np.maximum(background[:, members].mean(1).std(0), 1e-30)
        peaks = Peaks(task.times, scores, task.rate, task.events, task.tolerance, heights)
        counts = np.array([len(ends) for ends in task.events])
        searches = [ThresholdSearch(peaks, counts, task.wanted, r) for r in _refractory_times(task)]
        return max(searches, key=lambda found: round(found.common()[1], 2))

    fit = _fit(task, features, varying, np.ones(len(features), bool))
    merits = np.array([search(np.array([index])).common()[1] for index in range(len(fit.choices))])
    members = np.argsort(-merits, kind="stable")[: max(1, round(_AVERAGED * len(merits)))]
    chosen, duration = search(members), len(features) / task.rate
    if task.false_alarm_rate is not None:
        heights = chosen.at_most(task.false_alarm_rate * duration, false_only=True)
    elif task.attempt_frequency is not None:
        heights = chosen.at_most(task.attempt_frequency * duration, false_only=False)
    else:
        heights = chosen.per_label()
    progress(1.0)

    weights, bias = fit.weights[members].mean(axis=0, dtype=float), fit.bias[members].mean(axis=0)
    deviation = fit.projections(features[fit.background])[:, members].mean(axis=1).std(axis=0)
    evidence = fit.evidence[members].mean(axis=0)
    templates = Templates(
        baseline=screening.centre + fit.mean / np.where(varying, screening.gain, 1),
        weights=weights * screening.gain,
        bias=bias,
        thresholds=heights * deviation + bias,
        limits=screening.limits,
        shares=evidence / np.maximum(evidence.sum(axis=1, keepdims=True), 1e-30),
    )
    detections, hits = (int(count[0]) for count in chosen.tally(heights[None]))
    return templates, {
        "refractory": chosen.refractory,
        "averaged": [fit.choices[index] for index in members],
        "cross_validated": {
            "f1": float(chosen.f1(heights[None])[0]),
            "attempt_frequency": detections / duration,
            "false_alarm_rate": (detections - hits) / duration,
        },
        "left_out": np.where(varying.any(axis=1), screening.broken.mean(axis=0), 1).tolist(),
    }
