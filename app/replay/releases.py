"""What a verification must know of a recording that another release made."""

import json
from collections.abc import Collection
from pathlib import Path

from spectrode.app.replay.listeners import processor_ports
from spectrode.engine import Graph
from spectrode.engine.config.wiring import Port
from spectrode.recording.manifest import FORMAT_VERSION, Manifest, this_computer
from spectrode.recording.tape import is_page, unlogged_chunks

_EARLY_EVENT_PORTS = {
    ("epochs", "events"),
    ("glm", "problems"),
    ("phase", "events"),
    ("trigger", "decisions"),
}
"""By node type: the further ports of format versions 1 and 2 whose silence is a result."""


def other_release(manifest: Manifest) -> str:
    """A sentence that names both, if another release made the recording."""
    recorded = manifest.computer.get("spectrode")
    here = this_computer()["spectrode"]
    if recorded != here:
        return f"Another release recorded it: Spectrode {recorded}, and this is {here}."
    if manifest.version != FORMAT_VERSION:
        return (
            f"Another release recorded it: Spectrode {recorded} with format version "
            f"{manifest.version}, and this is {here} with version {FORMAT_VERSION}."
        )
    return ""


def newer_ports(graph: Graph, manifest: Manifest, path: Path) -> list[Port]:
    """Those that the recorded nodes have gained since another release made the recording."""
    if not other_release(manifest):
        return []
    ports = [port for port in processor_ports(graph) if port.node in manifest.nodes]
    if manifest.ports:
        return [port for port in ports if port.name not in manifest.ports.get(port.node, ())]
    # The first versions do not list the ports, so it shows only in that they left no results.
    further = [
        port
        for port in ports
        if port.name != next(iter(graph.nodes[port.node].ports))
        and (manifest.nodes[port.node]["type"], port.name) not in _EARLY_EVENT_PORTS
    ]
    return _without_results(further, path)


def _without_results(ports: Collection[Port], path: Path) -> list[Port]:
    keys = {port: f"{json.dumps(str(port))}:[{{".encode() for port in ports}
    for page in filter(is_page, unlogged_chunks(path)):
        keys = {port: key for port, key in keys.items() if key not in page.content}
        if not keys:
            break
    return list(keys)
