"""Commands that only look."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from spectrode.app.cli.options import (
    AsJson,
    Config,
    Overrides,
    amount,
)
from spectrode.app.terminal.consoles import results


def check(
    config: Config,
    overrides: Overrides = None,
    wait: Annotated[float, amount("How long to look for live streams.")] = 3.0,
) -> None:
    """Validate a config against its files and streams, without running it."""
    from spectrode.app.running.pipelines import open_config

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

    result = headroom.measure(open_config(config, overrides), duration, chunk, rate, channels)
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        results.print(headroom.as_text(result))


def nodes(
    name: Annotated[str | None, typer.Argument(help="Show this node type's settings.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference.")
    ] = False,
) -> None:
    """List the node types, or describe one."""
    from rich.markdown import Markdown

    from spectrode.app.inspection.node_reference import first_line, node_page, reference
    from spectrode.engine.config.registry import Registry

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


def streams(
    wait: Annotated[float, amount("How long to listen.")] = 1.5, as_json: AsJson = False
) -> None:
    """List the LSL streams in sight."""
    from spectrode.nodes.io.lsl.metadata import Header, find_streams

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


def info(
    file: Annotated[Path, typer.Argument(help="A recording, or its folder.")],
    as_json: AsJson = False,
) -> None:
    """Show what a file holds, and the file_in line for each part."""
    from spectrode.app.inspection import file_contents

    parts = file_contents.inspect(file)
    if as_json:
        print(json.dumps(parts, indent=2))
    else:
        text = "\n\n".join(map(file_contents.as_text, parts))
        results.print(text or f"{file} holds no stream.", soft_wrap=True)
