"""From a config file to a graph."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from spectrode.engine.config.byte_codes import read_byte_codes
from spectrode.engine.config.document import Document
from spectrode.engine.config.limits import check_blank_limits
from spectrode.engine.config.registry import Registry
from spectrode.engine.config.spelling import respell
from spectrode.engine.config.wiring import wire
from spectrode.engine.errors import ConfigError
from spectrode.engine.graph import Graph
from spectrode.engine.node import Node
from spectrode.engine.settings import current_name


def load_config(
    path: str | PathLike[str], overrides: Iterable[str] = (), *, folder: Path | None = None
) -> Graph:
    """Build the graph that a YAML file describes.

    `overrides` are `id.key=value` texts, as for `--set`. Paths in the file are relative to
    `folder`, by default the file's own; those in overrides, to the working directory.
    """
    if folder is None:
        folder = Path(path).parent
    document = Document(Path(path), folder).read()
    for assignment in overrides:
        document.override(assignment)
    registry = plugged_registry(document)
    respell(document, registry)
    return build_graph(document, registry, ready={})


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
    for name, config in document.nodes.items():
        for key, place in config.places.items():
            graph.places[name, key] = place
        if name not in ready:
            with graph.locating(name):
                _add_node(graph, name, document, registry)
    with graph.locating():
        wire(graph.nodes, graph.inputs)
    return graph


def _add_node(graph: Graph, name: str, document: Document, registry: Registry) -> None:
    values = document.values(name)
    if "type" not in values:
        raise ConfigError("it has no type.\nAdd `type:`; `spectrode nodes` lists them.")
    node_type = registry.get(str(values.pop("type")))
    inputs = values.pop("input", None)

    # The node knows each setting by its current name, whichever name the config used.
    current = {key: current_name(node_type.Settings, key, values) for key in values}
    for written, key in current.items():
        graph.places[name, key] = graph.places[name, written]

    config = document.nodes[name]
    check_blank_limits(name, config, node_type.Settings)
    node = node_type(**read_byte_codes(name, config, values, node_type.Settings))
    node.settings = node.settings.with_paths(config.folders)
    node.from_environment = frozenset(current.get(k, k) for k in document.from_environment(name))
    graph.add(name, node, inputs)
