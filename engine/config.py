"""From a config file to a graph."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from spectrode.engine.document import Document
from spectrode.engine.errors import ConfigError
from spectrode.engine.graph import Graph
from spectrode.engine.node import Node
from spectrode.engine.registry import Registry
from spectrode.engine.spelling import respell
from spectrode.engine.wiring import wire


def load_config(
    path: str | PathLike[str], overrides: Iterable[str] = (), *, folder: Path | None = None
) -> Graph:
    """Build the graph that a YAML file describes.

    `overrides` are `id.key=value` texts, as for `--set`. Paths in the file are relative to
    `folder`, by default the file's own; those in overrides, to the working directory.
    """
    document = Document(Path(path), Path(path).parent if folder is None else folder).read()
    for assignment in overrides:
        document.override(assignment)
    registry = plugged_registry(document)
    respell(document, registry)
    return build_graph(document, registry, {})


def plugged_registry(document: Document) -> Registry:
    """The installed node types, and those of the document's plugins."""
    registry = Registry()
    try:
        for plugin in document.plugins:
            registry.add_plugin(plugin, document.folder)
    except ConfigError as error:
        error.place = document.plugins_place
        raise
    return registry


def build_graph(document: Document, registry: Registry, ready: Mapping[str, Node]) -> Graph:
    """The `ready` sources are added, or take the place of the document's nodes of those ids."""
    graph = Graph()
    for name, node in ready.items():
        graph.add(name, node)
    for name, entry in document.entries.items():
        graph.places.update({(name, key): place for key, place in entry.places.items()})
        if name in ready:
            continue
        with graph.locating(name):
            values = document.values(name)
            if "type" not in values:
                raise ConfigError("it has no type.\nAdd `type:`; `spectrode nodes` lists them.")
            node_type, source = registry.get(str(values.pop("type"))), values.pop("input", None)
            node = node_type(**values)
            node.settings = node.settings.with_paths(entry.folders)
            node.from_environment = document.from_environment(name)
            graph.add(name, node, source)
    with graph.locating():
        wire(graph.nodes, graph.inputs)
    return graph
