"""Commands for a detector's model."""

import json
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
)
from spectrode.app.terminal.consoles import notes, results


def train(
    config: Config,
    events: EventTable,
    until: Until = None,
    tolerance: Tolerance = 0.25,
    overrides: Overrides = None,
    detector: DetectorId = None,
) -> None:
    """Run a recording up to the detector, and write the detector's model."""
    from spectrode.app.detection import training
    from spectrode.app.detection.offline import find_detector
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    results.print(training.summary(training.train(graph, events, until, detector, tolerance)))
    results.print(f"Wrote {find_detector(graph, detector)[1].settings.model}.", soft_wrap=True)


def evaluate(
    config: Config,
    events: EventTable,
    since: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Score from this time on.")
    ] = None,
    until: Until = None,
    tolerance: Tolerance = 0.25,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Also write a page with plots.")
    ] = None,
    overrides: Overrides = None,
    detector: DetectorId = None,
    as_json: AsJson = False,
) -> None:
    """Score the detector against the true events of a recording."""
    from spectrode.app.detection import evaluation
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    page = None
    if report is not None:
        from spectrode.app.detection.offline import find_detector
        from spectrode.app.detection.report import Report

        page = Report(report, graph, find_detector(graph, detector)[0])
    taps = page.taps if page else []
    result = evaluation.evaluate(graph, events, since, until, tolerance, detector, taps)
    if page:
        page.write(result, f"Detector evaluation: {Path(config).name}")
        notes.print(f"Wrote {report}.", soft_wrap=True)
    if as_json:
        print(json.dumps(result.as_json(), indent=2))
    else:
        results.print(result.as_text())
