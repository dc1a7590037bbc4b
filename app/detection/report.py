"""`spectrode evaluate --report`: one HTML page that needs no other file."""

import base64
import io
import warnings
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from spectrode.app.detection.evaluation import Evaluation
from spectrode.app.detection.offline import Tap, feature_port
from spectrode.engine import ConfigError, Graph, Signal
from spectrode.formats.files import check_writable
from spectrode.formats.model import read_model
from spectrode.nodes import Cepstrum, Spectrogram

try:
    import matplotlib

    from spectrode.app.detection import report_plots as plots
except ModuleNotFoundError:
    raise ConfigError("--report needs Matplotlib.\nInstall it: pip install matplotlib") from None

_CHANNELS = 3
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1100px; margin: 2em auto;
       padding: 0 1em }
h1 { margin-bottom: 0 } h2 { margin: 1.8em 0 0 } p { margin: .3em 0 .8em; color: #4a5565 }
img { width: 100%; height: auto }
.tables { display: flex; flex-wrap: wrap; gap: 1em 3em; align-items: flex-start; overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e1e5ea }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.warning { background: #fff3cd; border-left: 5px solid #d39e00; color: #533f03; padding: .7em 1em }
"""


class _Keeper:
    """Keeps the channels of one node that weigh most in the model."""

    def __init__(self, name: str, weights: dict[str, float]) -> None:
        self._name, self._weights = name, weights
        self._parts: list[Signal] = []
        self._picked: list[int] = []
        self.tap = Tap(name, self._take)

    def _take(self, rows: Signal) -> None:
        if not self._picked:
            weights = [self._weights.get(name, 0) for name in self.tap.info.channels]
            ranks = np.argsort(np.negative(weights), kind="stable")
            self._picked = sorted(ranks[:_CHANNELS].tolist())
        self._parts.append(rows.with_data(rows.data[:, self._picked]))

    def kept(self) -> plots.Kept:
        info = self.tap.info
        names, units = ([values[i] for i in self._picked] for values in (info.channels, info.units))
        return plots.Kept(
            self._name, info.replace(channels=names, unit=units), Signal.join(self._parts)
        )


class Report:
    """Give its `taps` to `evaluate`, then `write` the result."""

    def __init__(self, path: Path, graph: Graph, detector_id: str) -> None:
        self._path = path
        with graph.locating():
            check_writable(path)
        with graph.locating(detector_id):
            model = read_model(graph.nodes[detector_id].settings.model)
        arrays = model.arrays
        strength = arrays["shares"] if arrays["shares"].any() else (arrays["weights"] ** 2).sum(2)
        weights = {
            name.partition("/")[2] if "join.inputs" in model.features["made_with"] else name: weight
            for name, weight in zip(model.features["channels"], strength.sum(axis=0), strict=True)
        }
        feeding = graph.upstream_of(feature_port(graph, detector_id).partition(".")[0]).nodes
        self._keepers = {
            kind: [
                _Keeper(name, weights) for name, node in feeding.items() if isinstance(node, kind)
            ]
            for kind in (Spectrogram, Cepstrum)
        }
        self.taps = [keeper.tap for keepers in self._keepers.values() for keeper in keepers]

    def write(self, result: Evaluation, title: str) -> None:
        model = result.detector.model
        trained = ", ".join(f"{n} {label}" for label, n in model.training["events"].items())
        parts = [
            f"<h1>{escape(title)}</h1>",
            _text(
                f"Method {model.method}, lead {model.lead:g} s, refractory time "
                f"{model.refractory:g} s. Trained from {max(model.training['start'], 0):.1f} to "
                f"{model.training['stop']:.1f} s, on these events: {trained}."
            ),
            *(
                f'<p class="warning"><b>Warning:</b> {escape(text)}.</p>'
                for text in result.warnings
            ),
            f'<div class="tables">{"".join(map(_table, result.tables()))}</div>',
            _text("± is a standard error, from a jackknife over ten blocks of time."),
        ]
        style = {"axes.spines.top": False, "axes.spines.right": False, "text.parse_math": False}
        with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.simplefilter("ignore")  # empty slices at gaps, and glyphs that a font lacks
            parts += self._sections(result)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.write_text(
            '<!doctype html>\n<html lang="en"><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(title)}</title><style>{_STYLE}</style>\n"
            + "\n".join(parts)
            + "\n</html>\n",
            encoding="utf-8",
        )

    def _sections(self, result: Evaluation) -> list[str]:
        sections = [
            _section(
                "Precision-recall curve, timing errors and decision delay",
                "The curve shows other thresholds, and the dot the trained one. It turns back "
                "where false alarms block true events by the refractory time. The decision delay "
                "runs from the true event to the newest sample used; below 0 is a prediction.",
                plots.quality(result),
            ),
            _section(
                "Score trace",
                "Bands are the true events, as wide as the tolerance. Dashes are thresholds.",
                plots.score_trace(result),
            ),
        ]
        for kept in (keeper.kept() for keeper in self._keepers[Spectrogram]):
            note = "Around the true events, on the channels that weigh most. Dots mark the span."
            figure = plots.spectrograms(result, kept)
            sections.append(_section(f"Mean spectrograms ({kept.name})", note, figure))
        for kept in (keeper.kept() for keeper in self._keepers[Cepstrum]):
            note = "The size of each coefficient of the events' mean, less the baseline."
            sections.append(
                _section(f"Mean cepstra ({kept.name})", note, plots.cepstra(result, kept))
            )
        return sections


def _text(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def _table(rows: list[list[str]]) -> str:
    lines = (
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
    )
    return f"<table>{''.join(lines)}</table>"


def _section(heading: str, note: str, figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<h2>{escape(heading)}</h2>{_text(note)}<img alt="{escape(heading)}" src="{source}">'
