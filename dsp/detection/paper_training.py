"""Training as in Appendix B of Bokil et al. (2006)."""

from collections.abc import Mapping

import numpy as np

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.detection.likelihood import Templates


def _log_likelihood(features: Doubles, templates: Doubles) -> Doubles:
    """Equation 7, 2 sigma . h - |h|^2, over the last two axes."""
    scores: Doubles = ((2 * features - templates) * templates).sum(axis=(-2, -1))
    return scores


def train_paper(
    examples: Mapping[str, Doubles], baseline: Doubles
) -> tuple[Templates, dict[str, int]]:
    """Train on each label's events (event x channel x feature). Also counts the outliers.

    An event is an outlier unless it fits the mean of its label's other events better than any
    rival: the other labels' means, and the baseline, whose score is 0. The baseline stands in
    for the paper's anti-preferred direction, so that one label is enough. The template is the
    mean of the events that remain, and the threshold is the lowest of their scores.
    """
    deviations = {label: np.nan_to_num(rows - baseline) for label, rows in examples.items()}
    means = {label: rows.mean(axis=0) for label, rows in deviations.items()}
    templates = []
    thresholds = []
    outliers = {}
    for label, rows in deviations.items():
        mean_of_others = (rows.sum(axis=0) - rows) / (len(rows) - 1)
        own = _log_likelihood(rows, mean_of_others)
        rivals = [_log_likelihood(rows, mean) for other, mean in means.items() if other != label]
        kept = own > np.max([np.zeros(len(rows)), *rivals], axis=0)
        templates.append(rows[kept].mean(axis=0) if kept.any() else means[label])
        thresholds.append(own[kept].min(initial=np.inf))
        outliers[label] = int((~kept).sum())
    h = np.array(templates)  # as in equation 7
    trained = Templates(
        baseline=np.nan_to_num(baseline),
        weights=2 * h,
        bias=-(h**2).sum(axis=(1, 2)),
        thresholds=np.array(thresholds),
        limits=np.full(baseline.shape, np.inf),
        shares=np.zeros(h.shape[:2]),
    )
    return trained, outliers
