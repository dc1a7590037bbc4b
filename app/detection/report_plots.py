"""The plots of the evaluation report, as Matplotlib figures."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from spectrode.app.detection.evaluation import Evaluation
from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.peaks import Peaks
from spectrode.dsp.detection.scoring import nearest
from spectrode.engine import Signal, SignalInfo

_WIDTH = 11.0
_TRACE_ROWS = 6
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#666666")


@dataclass(frozen=True)
class Kept:
    """A few channels of a stream, over the whole recording."""

    name: str
    info: SignalInfo
    rows: Signal


def _figure(height: float) -> Figure:
    return Figure((_WIDTH, height), layout="constrained")


def _colour(result: Evaluation, label: str) -> str:
    return _COLOURS[result.detector.model.labels.index(label) % len(_COLOURS)]


def _events(result: Evaluation, label: str) -> Array:
    return np.sort(result.truth.times[result.truth.labels == label])


def _around(kept: Kept, times: Array) -> Array:
    """The rows nearest to `times`, of any shape; NaN where there is none."""
    rows = nearest(kept.rows.times, times.ravel(), 0.75 / kept.info.rate)
    values = kept.rows.data[rows].astype(float)
    values[rows < 0] = np.nan
    return values.reshape(*times.shape, *kept.info.shape)


def _panels(kept: Kept, images: dict[str, Array], x: Array, y: Array, names: list[str]) -> Figure:
    """A row per label and a column per channel, on one colour scale. Images are channel x y x x."""
    figure = _figure(0.7 + 2.0 * len(images))
    shape = len(images), len(kept.info.channels)
    grid = figure.subplots(*shape, squeeze=False, sharex=True, sharey=True)
    stacked = np.nan_to_num(list(images.values()))
    limit, signed = float(np.abs(stacked).max()) or 1.0, bool((stacked < 0).any())
    colours = {"cmap": "RdBu_r" if signed else "viridis", "vmin": -limit * signed, "vmax": limit}
    for row, (label, image) in zip(grid, images.items(), strict=True):
        for axes, channel, values in zip(row, kept.info.channels, image, strict=True):
            mesh = axes.pcolormesh(x, y, values, shading="nearest", **colours)
            axes.set_title(f"{label}, channel {channel}", fontsize=10)
            axes.set(xlabel=names[0], ylabel=names[1])
            axes.label_outer()
    figure.colorbar(mesh, ax=grid, label=names[2], aspect=12 * len(images), pad=0.01)
    return figure


def spectrograms(result: Evaluation, kept: Kept) -> Figure:
    model, info = result.detector.model, kept.info
    end, span = -model.lead, model.features["span"]
    lags = np.arange(min(end - 1.5 * span, -span / 2), max(end, 0) + 0.75 * span, 1 / info.rate)
    floor = 1.0 if info.unit == "spikes/s" else 1e-38
    decibels = Kept(kept.name, info, kept.rows.with_data(10 * np.log10(kept.rows.data + floor)))
    usual = np.nanmean(decibels.rows.data, axis=0, dtype=float)
    images = {
        label: np.moveaxis(
            np.nanmean(_around(decibels, times[:, None] + lags + info.delay), 0) - usual, 0, -1
        )
        for label in result.outcomes
        if len(times := _events(result, label))
    }
    names = ["Time from the event (s)", "Frequency (Hz)", "dB from the mean"]
    figure = _panels(kept, images, lags, info.frequencies, names)
    for axes in figure.axes[:-1]:
        axes.axvline(0, color="black", linewidth=0.8)
        for edge in (end - span, end):
            axes.axvline(edge, color="black", linewidth=1.2, linestyle=":")
    return figure


def cepstra(result: Evaluation, kept: Kept) -> Figure:
    usual, images = np.nanmean(kept.rows.data, axis=0, dtype=float), {}
    for label in result.outcomes:
        if len(times := _events(result, label)):
            mean = np.nanmean(_around(kept, times - result.detector.model.lead), axis=0) - usual
            images[label] = np.hypot(mean[:, 0], mean[:, 1]).swapaxes(1, 2)
    phi, tau = np.array(kept.info.axes["phi"]), 1000 * np.array(kept.info.axes["tau"])
    return _panels(kept, images, phi, tau, ["phi (Hz)", "tau (ms)", "|cepstrum - baseline|"])


def score_trace(result: Evaluation) -> Figure:
    model, scores = result.detector.model, result.scores
    count = int(np.clip(np.ceil((result.stop - result.start) / 60), 1, _TRACE_ROWS))
    figure = _figure(0.7 + 1.4 * count)
    grid = figure.subplots(count, squeeze=False, sharey=True)[:, 0]
    edges = np.linspace(result.start, result.stop, count + 1)
    times = scores.times + model.lead
    broken = np.append(np.diff(times) > 1.5 / result.rate, False)
    for axes, start, stop in zip(grid, edges, edges[1:], strict=False):
        rows = (times >= start) & (times <= stop)
        for label, outcome in result.outcomes.items():
            index, colour = model.labels.index(label), _colour(result, label)
            values = scores.data[:, index]
            name = label.replace("_", " ", 1) if label.startswith("_") else label
            axes.plot(
                times[rows],
                np.where(broken, np.nan, values)[rows],
                color=colour,
                lw=0.8,
                label=name,
            )
            if np.isfinite(threshold := result.detector.thresholds[index]):
                axes.axhline(threshold, color=colour, linewidth=0.7, linestyle="--")
            for event in _events(result, label):
                axes.axvspan(
                    event - result.tolerance,
                    event + result.tolerance,
                    color=colour,
                    alpha=0.2,
                    lw=0,
                )
            marks = (outcome.hits[:, 0] + outcome.hits[:, 1], outcome.false_alarms, outcome.misses)
            for moments, style in zip(marks, ("ko", "rx", "rv"), strict=True):
                axes.plot(moments, values[nearest(times, moments)], style, markersize=5)
        axes.set(xlim=(start, stop), ylabel="Score")
    for name, style in (("hit", "ko"), ("false alarm", "rx"), ("miss", "rv")):
        grid[0].plot([], [], style, markersize=5, label=name)
    grid[-1].set_xlabel("Time of the supposed event (s)")
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=8, frameon=False
    )
    return figure


def precision_recall(result: Evaluation, label: str) -> tuple[Array, Array]:
    """As this label's threshold falls, and the others stay."""
    model, thresholds = result.detector.model, result.detector.thresholds
    times, index = result.scores.times + model.lead, model.labels.index(label)
    rows = (times >= result.start) & (times <= result.stop)
    events = [_events(result, name) for name in model.labels]
    peaks = Peaks(times[rows], result.scores.data[rows], result.rate, events, result.tolerance)
    heights = np.sort(peaks.heights[peaks.labels == index])[::-1][: 10 * len(events[index]) + 100]
    trials = np.tile(thresholds, (len(heights), 1))
    trials[:, index] = np.nextafter(heights, -np.inf)
    detections, hits = (count[:, index] for count in peaks.count(trials, model.refractory))
    made = detections > 0
    return hits[made] / detections[made], hits[made] / max(len(events[index]), 1)


def quality(result: Evaluation) -> Figure:
    """The precision-recall curve, the timing errors and the decision delays."""
    figure = _figure(3.6)
    curve, timing, delay = figure.subplots(1, 3)
    bins = np.linspace(-result.tolerance, result.tolerance, 11)
    lag = 1 / result.rate - result.detector.model.lead
    for label, outcome in result.outcomes.items():
        colour, found = _colour(result, label), result.figures(label)
        precision, recall = precision_recall(result, label)
        curve.plot(recall, precision, color=colour, linewidth=1.2)
        keys = ("true_positive_rate", "precision")
        x, y = (found[key] for key in keys)
        across, up = (found["standard_errors"][key] for key in keys)
        curve.errorbar(x, y, up, across, "o", color=colour, capsize=3, label=f" {label}")
        for axes, column, edges in ((timing, 1, bins), (delay, 2, bins + lag)):
            values = np.clip(outcome.hits[:, column], edges[0], edges[-1])
            axes.hist(1000 * values, 1000 * edges, color=colour, alpha=0.6, edgecolor="white")
    curve.set(
        xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Recall (true-positive rate)", ylabel="Precision"
    )
    curve.legend(frameon=False, loc="lower left")
    timing.set(xlabel="Timing error (ms)", ylabel="Hits")
    delay.set(xlabel="Decision delay (ms)", ylabel="Hits")
    for axes in (timing, delay):
        axes.yaxis.get_major_locator().set_params(integer=True)
    return figure
