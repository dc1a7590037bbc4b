"""Commands that describe something, and change nothing."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from spectrode.app.cli.options import AsJson, Config, Frequencies, Overrides, amount
from spectrode.app.terminal.consoles import print_document, print_json, results
from spectrode.app.terminal.tables import text_table


def check(
    config: Config,
    overrides: Overrides = None,
    wait: Annotated[float, amount("How long to look for live streams.")] = 3.0,
    frequency: Frequencies = None,
) -> None:
    """Validate a config against its files and streams, without running it."""
    from spectrode.app.inspection.futile.report import find_flaws
    from spectrode.app.inspection.stream_table import chain_table, stream_table
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    unchecked = graph.check(wait)
    for table in (stream_table(graph.infos), chain_table(graph.infos, frequency or ())):
        if table.rows:
            results.print(table)
    for flaw in find_flaws(graph):
        results.print(f"warning: {flaw}", style="yellow", soft_wrap=True)
    verdict = f"{config} is valid."
    if unchecked:
        verdict = (
            f"{config} is valid as far as it can be checked. A live stream is missing, so these "
            f"were not checked against its rate and channels: {', '.join(unchecked)}."
        )
    results.print(verdict, soft_wrap=True)


def bench(
    config: Config,
    overrides: Overrides = None,
    duration: Annotated[float, amount("How much made-up signal to run.")] = 30.0,
    chunk: Annotated[float, amount("How much the amplifier sends at a time.")] = 0.01,
    rate: Annotated[float | None, amount("With --channels: for a missing stream.", "HZ")] = None,
    channels: Annotated[int | None, typer.Option(min=1, help="See --rate.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure a pipeline's headroom and its costliest node, on this computer."""
    from spectrode.app.inspection import headroom
    from spectrode.app.running.pipelines import open_config

    graph = open_config(config, overrides)
    result = headroom.measure(graph, duration=duration, chunk=chunk, rate=rate, channels=channels)
    if as_json:
        print_json(result)
    else:
        results.print(headroom.as_text(result))


def nodes(
    name: Annotated[str | None, typer.Argument(help="Show this node type's settings.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference.")
    ] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print a JSON Schema for configs, for editors.")
    ] = False,
) -> None:
    """List the node types, or describe one."""
    from rich.markdown import Markdown

    from spectrode.app.inspection.config_schema import config_schema
    from spectrode.app.inspection.node_docs import first_line
    from spectrode.app.inspection.node_reference import node_page, reference
    from spectrode.engine.config.registry import Registry

    if schema and (markdown or name is not None):
        raise typer.BadParameter("--schema covers all node types, and goes with nothing else.")
    registry = Registry()
    if schema:
        with contextlib.redirect_stdout(sys.stderr):  # another package may print as it loads
            content = config_schema(registry)
        print_json(content)
    elif markdown:
        print_document(reference(registry))
    elif name is not None:
        results.print(Markdown(node_page(name, registry.get(name))))
    else:
        table = text_table("type", "does")
        for known in registry.names:
            table.add_row(known, first_line(registry.get(known)))
        results.print(table)


def streams(
    wait: Annotated[float, amount("How long to listen.")] = 1.5, as_json: AsJson = False
) -> None:
    """List the LSL streams in sight."""
    from spectrode.app.inspection import lsl_streams

    found = lsl_streams.in_sight(wait)
    if as_json:
        print_json([stream._asdict() for stream in found])
    elif found:
        results.print(lsl_streams.as_table(found))
    else:
        results.print(
            "No LSL stream in sight. Is the sender running? A firewall must let UDP 16571, "
            "and TCP and UDP 16572-16603, through.",
            soft_wrap=True,
        )


def info(
    file: Annotated[Path, typer.Argument(help="A recording, or its folder.")],
    as_json: AsJson = False,
) -> None:
    """Show what a file holds, and the file_in line for each part."""
    from spectrode.app.inspection import file_contents

    parts = file_contents.inspect(file)
    if as_json:
        print_json(parts)
    else:
        text = "\n\n".join(map(file_contents.as_text, parts))
        results.print(text or f"{file} holds no stream.", soft_wrap=True)
