"""The graph for a replay: the recorded pipeline or another, with the recording as its sources."""

import base64
import logging
from collections.abc import Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from spectrode.app.pipelines import open_document
from spectrode.engine import ConfigError, Graph, Processor, Sink, Source
from spectrode.engine.config import build_graph, plugged_registry
from spectrode.engine.document import Document
from spectrode.engine.errors import suggest
from spectrode.engine.node import Node
from spectrode.engine.registry import GROUP, Registry
from spectrode.engine.spelling import respell
from spectrode.formats.reading import contents
from spectrode.nodes import FileIn
from spectrode.nodes.io.file_sink import FileSink
from spectrode.nodes.recording.player import Recorded

log = logging.getLogger("spectrode")

_NEVER = ("xdf_out", "control")
"""A replay is not recorded again, and gets its commands from the tape."""


def _recorded_document(
    path: Path, manifest: dict[str, Any], overrides: Sequence[str], outputs: bool, scratch: Path
) -> Document:
    """Whoever made the file chose this config, so it gets no say over code, paths or hosts."""
    own = {
        entry.name for entry in entry_points(group=GROUP) if entry.value.startswith("spectrode.")
    }
    asked = {assignment.partition("=")[0].strip() for assignment in overrides}
    nodes: dict[str, Any] = {}
    registry = Registry()
    for name, values in manifest["nodes"].items():
        used = any(f"{name}." in str(other.get("input")) for other in manifest["nodes"].values())
        if name in manifest["sources"] or name in asked:
            nodes[name] = {
                "type": "file_in"
            }  # a source's place is taken below, and a node's by --set
        elif values["type"] not in own:
            if used:
                raise ConfigError(
                    f"{path} was recorded with the plugin node '{values['type']}', and a recording "
                    "loads no code.\nGive your own config after it."
                )
        elif issubclass(node_type := registry.get(values["type"]), Processor):
            nodes[name] = dict(values)
            for key, field in node_type.Settings.model_fields.items():
                if field.annotation is Path and key in values:
                    nodes[name][key] = str(file := scratch / f"{len(nodes)}-{key}")
                    file.write_bytes(base64.b64decode(manifest["files"][f"{name}.{key}"]))
        elif issubclass(node_type, FileSink) and f"{name}.path" in asked:
            nodes[name] = {"type": values["type"], "input": values["input"]}
        elif outputs and values["type"] == "lsl_out":
            nodes[name] = {"name": name, **values, "wait": False}
    return Document.of(nodes, str(path))


def replay_graph(
    path: Path,
    manifest: dict[str, Any] | None,
    config: str | None,
    overrides: Sequence[str],
    outputs: bool,
    scratch: Path,
    speed: float | None,
) -> Graph:
    """Without a `manifest`, live sources become `file_in`s at `speed`."""
    if config is not None:
        document = open_document(config)
    elif manifest is not None:
        document = _recorded_document(path, manifest, overrides, outputs, scratch)
    else:
        raise ConfigError(
            f"{path} was not recorded by Spectrode, so it holds no config.\nGive one."
        )
    for assignment in overrides:
        document.override(assignment)
    registry = plugged_registry(document)
    if config is not None:  # a recorded one was screened as it is spelt
        respell(document, registry)
    if manifest is None:
        ready = files_for_streams(path, document, registry, outputs, speed)
    else:
        _close_outputs(document, registry, outputs)
        ready = _recorded_sources(manifest, document, registry, overrides)
    graph = build_graph(document, registry, ready)
    for node in graph.nodes.values():
        if isinstance(node, Processor):  # one thread keeps the recorded order
            node.settings = node.settings.model_copy(update={"thread": False})
    return graph


def _types(document: Document, registry: Registry) -> list[tuple[str, str, type[Node]]]:
    """Each node's id, its type's name, and that type if it is known."""
    kinds = {name: str(entry.values.get("type")) for name, entry in document.entries.items()}
    return [
        (name, kind, registry.get(kind) if kind in registry.names else Node)
        for name, kind in kinds.items()
    ]


def _close_outputs(document: Document, registry: Registry, outputs: bool) -> None:
    for name, kind, node_type in _types(document, registry):
        if kind in _NEVER:
            del document.entries[name]
        elif issubclass(node_type, Sink) and not (outputs or issubclass(node_type, FileSink)):
            del document.entries[name]
            log.info("'%s' stays closed; only `replay --outputs` would drive it", name)


def _recorded_sources(
    manifest: dict[str, Any], document: Document, registry: Registry, overrides: Sequence[str]
) -> dict[str, Node]:
    for name, _, node_type in _types(document, registry):
        if not issubclass(node_type, Source):
            continue
        if name not in manifest["sources"]:
            advice = suggest(name, manifest["sources"], "recorded sources")
            raise ConfigError(f"the recording has no source with this id.\n{advice}", name)
        if any(assignment.startswith((f"{name}.", f"{name}=")) for assignment in overrides):
            raise ConfigError("a source is replayed as it was recorded.\nRemove its --set.", name)
    return {name: Recorded(recorded) for name, recorded in manifest["sources"].items()}


def files_for_streams(
    path: Path,
    document: Document,
    registry: Registry,
    outputs: bool = False,
    speed: float | None = None,
) -> dict[str, Node]:
    """A `file_in` for each `lsl_in`. The document loses the other nodes that need a live run."""
    _close_outputs(document, registry, outputs)
    ready: dict[str, Node] = {}
    for name, kind, node_type in _types(document, registry):
        if kind == "lsl_in":
            ready[name] = _from_file(path, document.values(name), speed)
        elif kind == "mqtt_in" and not _is_used(name, document):
            del document.entries[name]
        elif issubclass(node_type, Source) and node_type.live:
            raise ConfigError(
                f"{path} holds nothing for this live source.\nRemove it with --set {name}=null.",
                name,
            )
    return ready


def _is_used(name: str, document: Document) -> bool:
    return any(name in str(entry.values.get("input", "")) for entry in document.entries.values())


def _from_file(path: Path, live: dict[str, Any], speed: float | None) -> Node:
    """The stream of that name; or else the file's only one of that kind."""
    named = [kind for kind, name in contents(path) if name == live.get("name")]
    kind = live.get("kind") or (named[0] if named else "signal")
    return FileIn(
        path=path,
        kind=kind,
        variable=live["name"] if named else None,
        unit=live.get("unit"),
        speed=speed,
    )
