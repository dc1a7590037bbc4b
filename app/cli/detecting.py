"""Commands for a detector's model."""

from pathlib import Path
from typing import Annotated

import typer

from spectrode.app.cli.options import (
    AsJson,
    Config,
    DetectorId,
    EventTable,
    Overrides,
    Tolerance,
    Until,
    moment,
)
from spectrode.app.terminal.consoles import notes, print_json, results

_TOLERANCE = 0.25
"""As `scoring.TOLERANCE`, whose import would bring NumPy into `--help`."""


def train(
    config: Config,
    events: EventTable,
    until: Until = None,
    tolerance: Tolerance = _TOLERANCE,
    overrides: Overrides = None,
    detector: DetectorId = None,
) -> None:
    """Run a recording up to the detector, and write the detector's model."""
    from spectrode.app.detection import training
    from spectrode.app.detection.model_summary import summary
    from spectrode.app.detection.offline import find_detector
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    name, node = find_detector(graph, detector)
    model = training.train(graph, events, until=until, detector_id=name, tolerance=tolerance)
    results.print(summary(model))
    results.print(f"Wrote {node.settings.model}.", soft_wrap=True)


def evaluate(
    config: Config,
    events: EventTable,
    since: Annotated[float | None, moment("Score from this time on.")] = None,
    until: Until = None,
    tolerance: Tolerance = _TOLERANCE,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Also write a page with plots.")
    ] = None,
    overrides: Overrides = None,
    detector: DetectorId = None,
    as_json: AsJson = False,
) -> None:
    """Score the detector against the true events of a recording."""
    from spectrode.app.detection import evaluation, evaluation_tables
    from spectrode.app.detection.offline import find_detector
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    page = None
    if report is not None:
        from spectrode.app.detection.report.page import Report

        name, _node = find_detector(graph, detector)
        page = Report(report, graph, name)
    result = evaluation.evaluate(
        graph,
        events,
        since=since,
        until=until,
        tolerance=tolerance,
        detector_id=detector,
        also=page.taps if page else (),
    )
    if page:
        page.write(result, title=f"Detector evaluation: {Path(config).name}")
        notes.print(f"Wrote {report}.", soft_wrap=True)
    if as_json:
        print_json(result.as_json())
    else:
        results.print(evaluation_tables.as_text(result))
