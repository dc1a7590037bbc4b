"""The report's pictures of the mean features around the true events."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from spectrode.app.detection.evaluation import Evaluation
from spectrode.app.detection.report.excerpts import Excerpt
from spectrode.app.detection.report.markup import new_figure
from spectrode.dsp.arrays import Array
from spectrode.dsp.detection.scoring import nearest
from spectrode.engine import SignalInfo

_MOST_STEPS_AWAY = 0.75
"""A moment that is further than this from any row lies in a gap."""
_SPIKE_POWER_FLOOR = 1.0
"""In spikes/s. It is added before the logarithm, since a window without spikes has no power."""
_FIELD_POWER_FLOOR = 1e-38


class _Axis(NamedTuple):
    title: str
    coordinates: Array


def spectrograms(result: Evaluation, excerpt: Excerpt) -> Figure:
    """The mean spectrogram around each label's events, in dB from that of the whole recording."""
    info = excerpt.info
    model = result.detector.model
    span = SignalInfo(**model.features).span
    span_end = -model.lead
    # The picture holds both the span and the event, with a margin on either side.
    first_lag = min(span_end - 1.5 * span, -span / 2)
    last_lag = max(span_end, 0) + 0.75 * span
    lags = np.arange(first_lag, last_lag, 1 / info.rate)

    floor = _SPIKE_POWER_FLOOR if info.unit == "spikes/s" else _FIELD_POWER_FLOOR
    decibels = Excerpt(info, excerpt.rows.with_data(10 * np.log10(excerpt.rows.data + floor)))
    moments = {
        label: times[:, None] + lags + info.delay for label, times in _true_times(result).items()
    }
    means = _means_less_baseline(decibels, moments)  # lag x channel x frequency
    figure = _panels(
        info,
        images={label: np.moveaxis(mean, 0, -1) for label, mean in means.items()},
        x=_Axis("Time from the event (s)", lags),
        y=_Axis("Frequency (Hz)", info.frequencies),
        scale_title="dB from the mean",
    )
    *panels, _colour_bar = figure.axes
    for axes in panels:
        axes.axvline(0, color="black", linewidth=0.8)
        for edge in (span_end - span, span_end):
            axes.axvline(edge, color="black", linewidth=1.2, linestyle=":")
    return figure


def cepstra(result: Evaluation, excerpt: Excerpt) -> Figure:
    """The magnitude of each label's mean cepstrum, less that of the whole recording."""
    lead = result.detector.model.lead
    span_ends = {label: times - lead for label, times in _true_times(result).items()}
    images = {}
    for label, mean in _means_less_baseline(excerpt, span_ends).items():
        real, imaginary = mean[:, 0], mean[:, 1]  # channel x phi x tau
        images[label] = np.hypot(real, imaginary).swapaxes(1, 2)
    return _panels(
        excerpt.info,
        images,
        x=_Axis("phi (Hz)", np.array(excerpt.info.axes["phi"])),
        y=_Axis("tau (ms)", 1000 * np.array(excerpt.info.axes["tau"])),
        scale_title="|cepstrum - baseline|",
    )


def _true_times(result: Evaluation) -> dict[str, Array]:
    """For each label that has any events."""
    by_label = {label: result.true_times(label) for label in result.outcomes}
    return {label: times for label, times in by_label.items() if len(times)}


def _means_less_baseline(excerpt: Excerpt, moments: dict[str, Array]) -> dict[str, Array]:
    """By label, the mean of the rows at its `moments`, over their first axis, which is events."""
    baseline = np.nanmean(excerpt.rows.data, axis=0, dtype=float)
    return {
        label: np.nanmean(_rows_at(excerpt, times), axis=0) - baseline
        for label, times in moments.items()
    }


def _rows_at(excerpt: Excerpt, times: Array) -> Array:
    """The rows nearest to `times`, of any shape; NaN where there is none."""
    rows = nearest(excerpt.rows.times, times.ravel(), within=_MOST_STEPS_AWAY / excerpt.info.rate)
    values = excerpt.rows.data[rows].astype(float)
    values[rows < 0] = np.nan
    return values.reshape(*times.shape, *excerpt.info.shape)


def _panels(
    info: SignalInfo, images: dict[str, Array], x: _Axis, y: _Axis, scale_title: str
) -> Figure:
    """A row per label and a column per channel, on one colour scale. Images are channel x y x x."""
    figure = new_figure(height=0.7 + 2.0 * len(images))
    grid = figure.subplots(
        nrows=len(images), ncols=len(info.channels), squeeze=False, sharex=True, sharey=True
    )
    all_values = np.nan_to_num(list(images.values()))
    signed = (all_values < 0).any()
    highest = float(np.abs(all_values).max()) or 1.0
    for row, (label, image) in zip(grid, images.items(), strict=True):
        for axes, channel, values in zip(row, info.channels, image, strict=True):
            mesh = axes.pcolormesh(
                x.coordinates,
                y.coordinates,
                values,
                shading="nearest",
                cmap="RdBu_r" if signed else "viridis",
                vmin=-highest if signed else 0.0,
                vmax=highest,
            )
            axes.set_title(f"{label}, channel {channel}", fontsize=10)
            axes.set(xlabel=x.title, ylabel=y.title)
            axes.label_outer()
    figure.colorbar(mesh, ax=grid, label=scale_title, aspect=12 * len(images), pad=0.01)
    return figure
