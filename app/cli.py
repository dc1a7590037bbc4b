"""The command line. Commands import what they need, so that `--help` answers at once."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from spectrode.app.terminal import notes, results, start_logging

app = typer.Typer(
    help="Live LFP and spike streams in; spectra and detections out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("it must be a positive number.")
    return value


def _amount(help: str, metavar: str = "SECONDS") -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=help, metavar=metavar, callback=_positive)
    return option


Config = Annotated[str, typer.Argument(help="A YAML file, or the name of a shipped config.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="ID.KEY=VALUE", help="Change a setting. May be repeated."),
]
EventTable = Annotated[
    str,
    typer.Option(
        metavar="CSV",
        help="The true events: a table, a port of the config, or the recording's marker channel.",
    ),
]
Until = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Use nothing after this time.")
]
DetectorId = Annotated[
    str | None, typer.Option(metavar="ID", help="Which one, if there are several.")
]
Tolerance = Annotated[float, _amount("How far a detection may be from its event.")]
Gate = Annotated[str, typer.Argument(help="One trigger's id; all, if unset.", show_default=False)]
Pid = Annotated[int | None, typer.Option(help="The run's process id, if there are several.")]
Loop = Annotated[bool, typer.Option("--loop", help="Start again at the end, until Ctrl-C.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        results.print(f"spectrode {version('spectrode')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    start_logging()


@app.command()
def demo(
    duration: Annotated[float, _amount("How long to stream.")] = 60.0,
    no_browser: Annotated[bool, typer.Option("--no-browser", hidden=True)] = False,
) -> None:
    """Train on simulated data, then detect live over LSL, on this computer alone."""
    from spectrode.configs import keep_lsl_on_loopback

    keep_lsl_on_loopback()
    from spectrode.app.demo import demo

    demo(duration)


@app.command()
def run(
    config: Config,
    overrides: Overrides = None,
    duration: Annotated[float | None, _amount("Stop after this much of the streams.")] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE.xdf", help="Record the run, for replay.")
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="Also store this output in the recording. May be repeated."
        ),
    ] = None,
) -> None:
    """Run a pipeline until its sources end, or Ctrl-C."""
    from spectrode.app.pipelines import open_config, preloading, steerable
    from spectrode.app.status import showing

    graph = open_config(config, overrides)
    if record is not None:
        from spectrode.nodes import XdfOut

        graph.add("recording", XdfOut(path=record), keep)
    elif keep:
        raise typer.BadParameter("--keep needs --record.")
    with showing(graph), preloading(graph), steerable(graph, config):
        graph.run(duration)


@app.command()
def replay(
    recording: Annotated[
        Path, typer.Argument(help="From --record, or any file that file_in reads.")
    ],
    config: Annotated[
        str | None, typer.Argument(help="A live config; the recording's own if unset.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Show that every result comes out the same.")
    ] = False,
    overrides: Overrides = None,
    start: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="Begin this far in.")
    ] = 0.0,
    stop: Annotated[float | None, _amount("End this far in.")] = None,
    speed: Annotated[float | None, _amount("1 is real time. Flat out if unset.", "FACTOR")] = None,
    loop: Loop = False,
    outputs: Annotated[
        bool, typer.Option("--outputs", help="Drive LSL, MQTT and serial outputs, in real time.")
    ] = False,
) -> None:
    """Run a recording through a pipeline: to verify it, or to see what would have fired."""
    from spectrode.app.replay import Replay

    span = start, stop or float("inf")
    Replay(recording, config, overrides or (), verify, outputs, *span, speed, loop).run()


@app.command()
def info(
    file: Annotated[Path, typer.Argument(help="A recording, or its folder.")],
    as_json: AsJson = False,
) -> None:
    """Show what a file holds, and the file_in line for each part."""
    from spectrode.app import inspection

    parts = inspection.inspect(file)
    if as_json:
        print(json.dumps(parts, indent=2))
    else:
        text = "\n\n".join(map(inspection.as_text, parts))
        results.print(text or f"{file} holds no stream.", soft_wrap=True)


def _tell(command: str, pid: int | None) -> None:
    from spectrode.app import remote

    try:
        for reply in remote.send(command.strip(), pid):
            results.print(reply, soft_wrap=True)
    except remote.RemoteError as error:
        notes.print(str(error), soft_wrap=True, style="red")
        raise typer.Exit(2) from None


@app.command(rich_help_panel="While a pipeline runs")
def arm(node: Gate = "", pid: Pid = None) -> None:
    """Let the triggers of a running pipeline fire."""
    _tell(f"arm {node}", pid)


@app.command(rich_help_panel="While a pipeline runs")
def disarm(node: Gate = "", pid: Pid = None) -> None:
    """Stop the triggers of all your running pipelines, and cancel those that wait."""
    _tell(f"disarm {node}", pid)


@app.command("set", rich_help_panel="While a pipeline runs")
def change(
    assignment: Annotated[str, typer.Argument(metavar="ID.KEY=VALUE")], pid: Pid = None
) -> None:
    """Change a setting of a running pipeline, such as a threshold's level."""
    _tell(f"set {assignment}", pid)


@app.command(rich_help_panel="While a pipeline runs")
def note(text: str, pid: Pid = None) -> None:
    """Put a note into the journal of a running pipeline."""
    _tell(f"note {text}", pid)


@app.command()
def check(
    config: Config,
    overrides: Overrides = None,
    wait: Annotated[float, _amount("How long to look for live streams.")] = 3.0,
) -> None:
    """Validate a config against its files and streams, without running it."""
    from spectrode.app.pipelines import open_config

    graph = open_config(config, overrides)
    unchecked = graph.check(wait)
    table = Table("node", "gives", "delay", box=None, pad_edge=False)
    for name, ports in graph.infos.items():
        for port, info in ports.items():
            delay = f"{1000 * seconds:.1f} ms" if (seconds := getattr(info, "delay", 0)) else ""
            table.add_row(name if len(ports) == 1 else f"{name}.{port}", str(info), delay)
    if table.rows:
        results.print(table)
    verdict = f"{config} is valid."
    if unchecked:
        verdict = (
            f"{config} is valid as far as it can be checked. A live stream is missing, so these "
            f"were not checked against its rate and channels: {', '.join(unchecked)}."
        )
    results.print(verdict, soft_wrap=True)


@app.command()
def bench(
    config: Config,
    overrides: Overrides = None,
    duration: Annotated[float, _amount("How much made-up signal to run.")] = 30.0,
    chunk: Annotated[float, _amount("How much the amplifier sends at a time.")] = 0.01,
    rate: Annotated[float | None, _amount("With --channels: for a missing stream.", "HZ")] = None,
    channels: Annotated[int | None, typer.Option(min=1, help="See --rate.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure a pipeline's headroom and its costliest node, on this computer."""
    from spectrode.app import headroom
    from spectrode.app.pipelines import open_config

    result = headroom.measure(open_config(config, overrides), duration, chunk, rate, channels)
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        results.print(headroom.as_text(result))


@app.command()
def nodes(
    name: Annotated[str | None, typer.Argument(help="Show this node type's settings.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference.")
    ] = False,
) -> None:
    """List the node types, or describe one."""
    from rich.markdown import Markdown

    from spectrode.app.reference import first_line, node_page, reference
    from spectrode.engine.registry import Registry

    registry = Registry()
    if markdown:
        sys.stdout.write(reference(registry))
    elif name is not None:
        results.print(Markdown(node_page(name, registry.get(name))))
    else:
        table = Table("type", "does", box=None, pad_edge=False)
        for known in registry.names:
            table.add_row(known, first_line(registry.get(known)))
        results.print(table)


@app.command()
def streams(
    wait: Annotated[float, _amount("How long to listen.")] = 1.5, as_json: AsJson = False
) -> None:
    """List the LSL streams in sight."""
    from spectrode.nodes.io.lsl_metadata import Header, find_streams

    keys = ("name", "type", "channels", "rate", "format", "source_id", "host")
    rows = sorted(
        (h.name, h.type, h.count, h.rate, h.format, h.source_id, h.host)
        for h in map(Header.of, find_streams(wait))
    )
    if as_json:
        print(json.dumps([dict(zip(keys, row, strict=True)) for row in rows], indent=2))
    elif rows:
        table = Table(*keys, box=None, pad_edge=False)
        for name, content, count, rate, *rest in rows:
            table.add_row(name, content, str(count), f"{rate:g} Hz" if rate else "irregular", *rest)
        results.print(table)
    else:
        results.print(
            "No LSL stream in sight. Is the sender running? A firewall must let UDP 16571, "
            "and TCP and UDP 16572-16603, through.",
            soft_wrap=True,
        )


@app.command()
def play(
    file: Annotated[Path, typer.Argument(help="A file that file_in reads.")],
    name: Annotated[
        str | None, typer.Option(help="The stream's name; the file's if unset.")
    ] = None,
    kind: Annotated[str, typer.Option(help="signal, spikes or events.")] = "signal",
    variable: Annotated[str | None, typer.Option(help="The stream, array or column.")] = None,
    rate: Annotated[float | None, _amount("Where the file does not say.", "HZ")] = None,
    gain: Annotated[float, typer.Option(help="A factor for the values.")] = 1.0,
    unit: Annotated[str | None, typer.Option(help="The values' unit, after the gain.")] = None,
    start: Annotated[float | None, typer.Option(metavar="SECONDS", help="Begin here.")] = None,
    stop: Annotated[float | None, typer.Option(metavar="SECONDS", help="End here.")] = None,
    speed: Annotated[float, _amount("1 is real time.", "FACTOR")] = 1.0,
    loop: Loop = False,
    dtype: Annotated[str | None, typer.Option(help="Raw binary: such as int16.")] = None,
    channel_count: Annotated[int | None, typer.Option(help="Raw binary: its channels.")] = None,
    events: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Send these too, as NAME-events.")
    ] = None,
    wait: Annotated[bool, typer.Option(help="Begin only when somebody listens.")] = True,
) -> None:
    """Send a file to LSL, as if it were being recorded now."""
    from spectrode.app.playback import playback_graph
    from spectrode.app.status import showing

    reading = {"path": file, "kind": kind, "variable": variable, "rate": rate, "gain": gain}
    reading |= {"unit": unit, "start": start, "stop": stop, "speed": speed, "loop": loop}
    reading |= {"dtype": dtype, "channel_count": channel_count}
    graph = playback_graph(reading, name or file.stem, wait, events)
    with showing(graph):
        graph.run()


@app.command()
def train(
    config: Config,
    events: EventTable,
    until: Until = None,
    tolerance: Tolerance = 0.25,
    overrides: Overrides = None,
    detector: DetectorId = None,
) -> None:
    """Run a recording up to the detector, and write the detector's model."""
    from spectrode.app import training
    from spectrode.app.offline import find_detector
    from spectrode.app.pipelines import open_config

    graph = open_config(config, overrides)
    results.print(training.summary(training.train(graph, events, until, detector, tolerance)))
    results.print(f"Wrote {find_detector(graph, detector)[1].settings.model}.", soft_wrap=True)


@app.command()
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
    from spectrode.app import evaluation
    from spectrode.app.pipelines import open_config

    graph = open_config(config, overrides)
    page = None
    if report is not None:
        from spectrode.app.offline import find_detector
        from spectrode.app.report import Report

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


def main() -> None:
    """Exit with 2 for bad input, and with 1 for a failure while running."""
    try:
        app(prog_name="spectrode")
    except (ValueError, OSError, RuntimeError) as error:
        from spectrode.engine.errors import ConfigError, RunError, explain
        from spectrode.formats.stored import FormatError

        if not isinstance(error, ConfigError | FormatError | RunError | OSError):
            raise
        notes.print(explain(error), soft_wrap=True, style="red")
        sys.exit(1 if isinstance(error, RunError) else 2)
