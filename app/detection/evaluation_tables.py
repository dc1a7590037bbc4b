"""An evaluation's figures as tables of text, for the terminal and for the report."""

from typing import Any, NamedTuple

from rich.console import Group
from rich.table import Table

from spectrode.app.detection.evaluation import Evaluation
from spectrode.app.terminal.tables import number_table


class TextTable(NamedTuple):
    """Its first column names the rows."""

    headings: list[str]
    rows: list[list[str]]


class _Figure(NamedTuple):
    key: str
    title: str
    number_format: str


_FIGURES = (
    _Figure("events", "events", "d"),
    _Figure("detections", "detections", "d"),
    _Figure("hits", "hits", "d"),
    _Figure("true_positive_rate", "true-positive rate", ".3f"),
    _Figure("null_positive_rate", "null-positive rate (chance)", ".3f"),
    _Figure("attempt_frequency", "attempt frequency (1/s)", ".3f"),
    _Figure("precision", "precision", ".3f"),
    _Figure("f1", "F1", ".3f"),
    _Figure("timing_error_mean", "timing error, mean (s)", "+.3f"),
    _Figure("timing_error_sd", "timing error, SD (s)", ".3f"),
    _Figure("decision_delay_mean", "decision delay (s)", "+.3f"),
)


def tables(result: Evaluation) -> list[TextTable]:
    """The figures, and any confusion matrix."""
    if not result.confusion:
        return [_figures_table(result)]
    return [_figures_table(result), _confusion_table(result)]


def as_text(result: Evaluation) -> Group:
    """The tables, with an empty line between them."""
    parts: list[Table | str] = []
    for headings, rows in tables(result):
        table = number_table(*headings)
        for row in rows:
            table.add_row(*row)
        if parts:
            parts.append("")
        parts.append(table)
    return Group(*parts)


def _figures_table(result: Evaluation) -> TextTable:
    labels = list(result.outcomes)
    columns = [result.figures(label) for label in labels]
    if len(labels) > 1:
        labels.append("all")
        columns.append(result.figures())
    title = f"{result.start:.1f} to {result.stop:.1f} s, within ±{result.tolerance:g} s"
    rows = [[figure.title, *(_cell(figure, column) for column in columns)] for figure in _FIGURES]
    ranges = ["{:.2f} to {:.2f}".format(*column["intervals"]["f1"]) for column in columns]
    after_f1 = 1 + [figure.key for figure in _FIGURES].index("f1")
    rows.insert(after_f1, ["its 95% interval", *ranges])
    return TextTable(headings=[title, *labels], rows=rows)


def _cell(figure: _Figure, column: dict[str, Any]) -> str:
    value = column[figure.key]
    if value is None:
        return "-"
    text = format(value, figure.number_format)
    error = column["standard_errors"].get(figure.key)
    return text if error is None else f"{text} ±{error:.3f}"


def _confusion_table(result: Evaluation) -> TextTable:
    title = f"At known times: {result.accuracy:.0%} right"
    winners = [f"as {label}" for label in result.detector.model.labels]
    rows = [[f"true {label}", *map(str, wins.values())] for label, wins in result.confusion.items()]
    return TextTable(headings=[title, *winners], rows=rows)
