"""The report's plots of the scores and the detections."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spectrode.app.detection.evaluation import Evaluation
from spectrode.app.detection.report.markup import new_figure
from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.peaks import Peaks
from spectrode.dsp.detection.scoring import nearest

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#666666")
_MARKERS = {"hit": "ko", "false alarm": "rx", "miss": "rv"}
_MARKER_SIZE = 5
_HISTOGRAM_BINS = 10
_SECONDS_PER_STRIP = 60
_MOST_STRIPS = 6
_GAP_STEPS = 1.5
"""Scores that are more steps apart than this have a gap between them."""


def _colour(result: Evaluation, label: str) -> str:
    return _COLOURS[result.detector.model.labels.index(label) % len(_COLOURS)]


def _event_times(result: Evaluation) -> Array:
    """For each score, when the event would be that it speaks of."""
    return result.scores.times + result.detector.model.lead


def quality(result: Evaluation) -> Figure:
    """The precision-recall curve, the timing errors and the decision delays."""
    figure = new_figure(height=3.6)
    curve, timing, delay = figure.subplots(nrows=1, ncols=3)
    error_bins = np.linspace(-result.tolerance, result.tolerance, _HISTOGRAM_BINS + 1)
    # A peak is known one step after it, when the next score is lower.
    usual_delay = 1 / result.rate - result.detector.model.lead
    for label, outcome in result.outcomes.items():
        colour = _colour(result, label)
        _true_times, errors, delays = outcome.hits.T
        _draw_curve(curve, result, label)
        _draw_histogram(timing, errors, error_bins, colour)
        _draw_histogram(delay, delays, error_bins + usual_delay, colour)
    curve.set(
        xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Recall (true-positive rate)", ylabel="Precision"
    )
    curve.legend(frameon=False, loc="lower left")
    timing.set(xlabel="Timing error (ms)", ylabel="Hits")
    delay.set(xlabel="Decision delay (ms)", ylabel="Hits")
    for axes in (timing, delay):
        axes.yaxis.get_major_locator().set_params(integer=True)
    return figure


def _draw_curve(axes: Axes, result: Evaluation, label: str) -> None:
    """With a dot at the trained threshold."""
    colour = _colour(result, label)
    precision, recall = _precision_and_recall(result, label)
    axes.plot(recall, precision, color=colour, linewidth=1.2)
    figures = result.figures(label)
    errors = figures["standard_errors"]
    axes.errorbar(
        x=figures["true_positive_rate"],
        y=figures["precision"],
        xerr=errors["true_positive_rate"],
        yerr=errors["precision"],
        fmt="o",
        color=colour,
        capsize=3,
        label=f" {label}",  # a legend leaves out what begins with an underscore
    )


def _precision_and_recall(result: Evaluation, label: str) -> tuple[Array, Array]:
    """As this label's threshold falls, and the others stay."""
    model = result.detector.model
    column = model.labels.index(label)
    times = _event_times(result)
    scored = (times >= result.start) & (times <= result.stop)
    events = [result.true_times(name) for name in model.labels]
    peaks = Peaks(times[scored], result.scores.data[scored], result.rate, events, result.tolerance)

    # One threshold just below each of the highest peaks. Lower ones would only add false alarms.
    most_thresholds = 10 * len(events[column]) + 100
    heights = np.sort(peaks.heights[peaks.labels == column])[::-1][:most_thresholds]
    thresholds = np.tile(result.detector.thresholds, (len(heights), 1))
    thresholds[:, column] = np.nextafter(heights, -np.inf)

    detections, hits = (counts[:, column] for counts in peaks.count(thresholds, model.refractory))
    has_any = detections > 0
    precision = hits[has_any] / detections[has_any]
    recall = hits[has_any] / max(len(events[column]), 1)
    return precision, recall


def _draw_histogram(axes: Axes, seconds: Array, edges: Array, colour: str) -> None:
    """In milliseconds. What lies outside counts in the outermost bins."""
    clipped = np.clip(seconds, edges[0], edges[-1])
    bins = (1000 * edges).tolist()
    axes.hist(1000 * clipped, bins, color=colour, alpha=0.6, edgecolor="white")


def score_trace(result: Evaluation) -> Figure:
    """Each label's score over the evaluated span, in strips one below the other."""
    wanted_strips = np.ceil((result.stop - result.start) / _SECONDS_PER_STRIP)
    count = int(np.clip(wanted_strips, 1, _MOST_STRIPS))
    figure = new_figure(height=0.7 + 1.4 * count)
    strips = figure.subplots(nrows=count, squeeze=False, sharey=True)[:, 0]
    edges = np.linspace(result.start, result.stop, count + 1)
    for axes, (start, stop) in zip(strips, itertools.pairwise(edges), strict=True):
        for label in result.outcomes:
            _draw_score(axes, result, label, start, stop)
            _draw_outcome(axes, result, label)
        axes.set(xlim=(start, stop), ylabel="Score")
    strips[-1].set_xlabel("Time of the supposed event (s)")

    for verdict, marker in _MARKERS.items():  # for the legend only
        strips[0].plot([], [], marker, markersize=_MARKER_SIZE, label=verdict)
    handles, names = strips[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper right", ncols=8, frameon=False)
    return figure


def _draw_score(axes: Axes, result: Evaluation, label: str, start: float, stop: float) -> None:
    """With its threshold. The line is broken at gaps."""
    column = result.detector.model.labels.index(label)
    colour = _colour(result, label)
    times = _event_times(result)
    before_gap = np.append(np.diff(times) > _GAP_STEPS / result.rate, False)
    scores = np.where(before_gap, np.nan, result.scores.data[:, column])
    shown = (times >= start) & (times <= stop)
    # A legend leaves out what begins with an underscore.
    name = label.replace("_", " ", 1) if label.startswith("_") else label
    axes.plot(times[shown], scores[shown], color=colour, linewidth=0.8, label=name)
    threshold = result.detector.thresholds[column]
    if np.isfinite(threshold):
        axes.axhline(threshold, color=colour, linewidth=0.7, linestyle="--")


def _draw_outcome(axes: Axes, result: Evaluation, label: str) -> None:
    """A band for each true event, and a marker on the score for each verdict."""
    colour = _colour(result, label)
    tolerance = result.tolerance
    for event in result.true_times(label):
        axes.axvspan(event - tolerance, event + tolerance, color=colour, alpha=0.2, linewidth=0)

    outcome = result.outcomes[label]
    true_times, errors, _delays = outcome.hits.T
    verdicts = {
        "hit": true_times + errors,
        "false alarm": outcome.false_alarms,
        "miss": outcome.misses,
    }
    scores = result.scores.data[:, result.detector.model.labels.index(label)]
    for verdict, moments in verdicts.items():
        heights = scores[nearest(_event_times(result), moments)]
        axes.plot(moments, heights, _MARKERS[verdict], markersize=_MARKER_SIZE)
