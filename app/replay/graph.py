"""The graph for a replay: the recorded pipeline or another, with the recording as its sources."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from spectrode.app.replay.latecomers import idle_nodes, leave_out
from spectrode.app.running.file_sources import close_outputs, files_for_streams, node_types
from spectrode.app.running.pipelines import open_document
from spectrode.engine import ConfigError, Graph, Processor, Source
from spectrode.engine.config.document import Document, Override
from spectrode.engine.config.registry import Registry
from spectrode.engine.config.spelling import let_overrides_win, respell
from spectrode.engine.config.wiring import input_nodes
from spectrode.engine.errors import suggest
from spectrode.engine.loading import build_graph, plugged_registry
from spectrode.engine.node import Node
from spectrode.nodes.io.files.file_sink import FileSink
from spectrode.recording.declarations import OpensFromRecordedConfig
from spectrode.recording.manifest import Manifest
from spectrode.recording.player import RecordedSource


def replay_graph(
    path: Path,
    manifest: Manifest | None,
    *,
    config: str | None,
    overrides: Sequence[str],
    outputs: bool,
    scratch: Path,
    speed: float | None,
    as_recorded: bool,
) -> Graph:
    """Without a `manifest`, live sources become `file_in`s at `speed`.

    The recording's models are unpacked into `scratch`. `as_recorded` says that the pipeline is
    meant to be the recorded one.
    """
    targets = [Override.of(assignment) for assignment in overrides]
    idle = [] if manifest is None else idle_nodes(manifest, as_recorded)
    if config is not None:
        document = open_document(config)
    elif manifest is not None:
        document = _recorded_document(path, manifest, targets, outputs, scratch, idle)
    else:
        raise ConfigError(
            f"{path} was not recorded by Spectrode, so it holds no config.\nGive one."
        )
    for assignment in overrides:
        document.override(assignment)
    registry = plugged_registry(document)
    if config is not None:  # a recorded one was screened as it is spelt
        respell(document, registry)
    else:
        let_overrides_win(document, registry)

    if manifest is None:
        ready = files_for_streams(path, document, registry, outputs=outputs, speed=speed)
    else:
        close_outputs(document, registry, outputs)
        leave_out(document, idle)
        ready = _recorded_sources(manifest, document, registry, targets)
    graph = build_graph(document, registry, ready)
    for node in graph.nodes.values():
        if isinstance(node, Processor):  # one thread keeps the recorded order
            node.settings = node.settings.model_copy(update={"thread": False})
        elif manifest is not None and isinstance(node, FileSink):
            _spare_recorded_file(node, targets)
    return graph


def _spare_recorded_file(sink: FileSink[Any], targets: Sequence[Override]) -> None:
    """The config's file is likely the experiment's own, so only --set lets a replay replace it."""
    asked = [(), ("path",), ("overwrite",)]
    if not any(Override(sink.name, keys) in targets for keys in asked):
        sink.settings = sink.settings.model_copy(update={"overwrite": False})


def _recorded_document(
    path: Path,
    manifest: Manifest,
    targets: Sequence[Override],
    outputs: bool,
    scratch: Path,
    idle: Collection[str],
) -> Document:
    """Whoever made the file chose this config, so it gets no say over code, paths or hosts."""
    registry = Registry()
    used = {name for node in manifest.nodes.values() for name in input_nodes(node.get("input"))}
    nodes: dict[str, Any] = {}
    for index, (name, values) in enumerate(manifest.nodes.items()):
        if name in manifest.sources or name in idle or Override(name, keys=()) in targets:
            nodes[name] = {}  # only its place: the tape or --set fills it, or it is left out
            continue
        if values["type"] not in registry.built_in:
            if name in used:
                raise ConfigError(
                    f"{path} was recorded with the plugin node '{values['type']}', and a recording "
                    "loads no code.\nGive your own config after it."
                )
            continue
        node_type = registry.get(values["type"])
        if issubclass(node_type, Processor):
            nodes[name] = dict(values)
            for key, field in node_type.Settings.model_fields.items():
                if field.annotation is Path and key in values:
                    model = scratch / f"{index}-{key}"
                    if f"{name}.{key}" in manifest.files:  # a node that waited may have had none
                        model.write_bytes(manifest.file_of(name, key))
                    nodes[name][key] = str(model)
        elif issubclass(node_type, FileSink) and Override(name, keys=("path",)) in targets:
            nodes[name] = {"type": values["type"], "input": values["input"]}
        elif issubclass(node_type, OpensFromRecordedConfig) and outputs:
            nodes[name] = node_type.settings_for_replay(name, values)
    return Document.of(nodes, str(path))


def _recorded_sources(
    manifest: Manifest, document: Document, registry: Registry, targets: Sequence[Override]
) -> dict[str, Node]:
    for name, node_type in node_types(document, registry).items():
        if issubclass(node_type, Source) and name not in manifest.sources:
            advice = suggest(name, manifest.sources, "recorded sources")
            raise ConfigError(f"the recording has no source with this id.\n{advice}", name)
    for target in targets:
        if target.node in manifest.sources and target.node in document.nodes:
            message = "a source is replayed as it was recorded.\nRemove its --set."
            raise ConfigError(message, target.node)
    return {name: RecordedSource(facts) for name, facts in manifest.sources.items()}
