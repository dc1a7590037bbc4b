"""What the report says and shows, and in which order."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib

from spectrode.app.detection.evaluation import Evaluation
from spectrode.app.detection.evaluation_tables import tables
from spectrode.app.detection.offline import feature_port
from spectrode.app.detection.report import detection_plots, feature_plots, markup
from spectrode.app.detection.report.excerpts import ExcerptTap, channel_weights
from spectrode.engine import Graph
from spectrode.engine.config.wiring import input_nodes
from spectrode.formats.files import check_writable
from spectrode.formats.model import Model, read_model
from spectrode.nodes import Cepstrum, Spectrogram

_PLOT_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,
}


class Report:
    """Give its `taps` to `evaluate`, then `write` the result."""

    def __init__(self, path: Path, graph: Graph, detector_id: str) -> None:
        with graph.locating():
            check_writable(path)
        with graph.locating(detector_id):
            model = read_model(graph.nodes[detector_id].settings.model)
        weights = channel_weights(model)
        feeding = graph.upstream_of(*input_nodes(feature_port(graph, detector_id))).nodes

        def taps_on(node_type: type) -> list[ExcerptTap]:
            names = [name for name, node in feeding.items() if isinstance(node, node_type)]
            return [ExcerptTap(name, weights) for name in names]

        self._path = path
        self._spectrograms = taps_on(Spectrogram)
        self._cepstra = taps_on(Cepstrum)
        self.taps = [*self._spectrograms, *self._cepstra]

    def write(self, result: Evaluation, title: str) -> None:
        parts = [
            markup.paragraph(_about(result.detector.model)),
            *map(markup.warning, result.warnings),
            markup.side_by_side(tables(result)),
            markup.paragraph("± is a standard error, from a jackknife over ten blocks of time."),
        ]
        with matplotlib.rc_context(_PLOT_STYLE), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # empty slices at gaps, and glyphs that a font lacks
            parts += _detection_sections(result)
            parts += [_spectrogram_section(result, tap) for tap in self._spectrograms]
            parts += [_cepstrum_section(result, tap) for tap in self._cepstra]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(markup.page(title, parts), encoding="utf-8")


def _about(model: Model) -> str:
    training = model.training
    events = ", ".join(f"{count} {label}" for label, count in training["events"].items())
    return (
        f"Method {model.method}, lead {model.lead:g} s, refractory time {model.refractory:g} s. "
        f"Trained from {max(training['start'], 0):.1f} to {training['stop']:.1f} s, "
        f"on these events: {events}."
    )


def _detection_sections(result: Evaluation) -> list[str]:
    quality = markup.section(
        heading="Precision-recall curve, timing errors and decision delay",
        note="The curve shows other thresholds, and the dot the trained one. It turns back "
        "where false alarms block true events by the refractory time. The decision delay "
        "runs from the true event to the newest sample used; below 0 is a prediction.",
        figure=detection_plots.quality(result),
    )
    trace = markup.section(
        heading="Score trace",
        note="Bands are the true events, as wide as the tolerance. Dashes are thresholds.",
        figure=detection_plots.score_trace(result),
    )
    return [quality, trace]


def _spectrogram_section(result: Evaluation, tap: ExcerptTap) -> str:
    return markup.section(
        heading=f"Mean spectrograms ({tap.port})",
        note="Around the true events, on the channels that weigh most. Dots mark the span.",
        figure=feature_plots.spectrograms(result, tap.excerpt()),
    )


def _cepstrum_section(result: Evaluation, tap: ExcerptTap) -> str:
    return markup.section(
        heading=f"Mean cepstra ({tap.port})",
        note="The size of each coefficient of the events' mean, less the baseline.",
        figure=feature_plots.cepstra(result, tap.excerpt()),
    )
