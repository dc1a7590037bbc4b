"""Finding node types by name: those that are installed, and the plugins that a config lists."""

import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from spectrode.engine.errors import ConfigError, explain, suggest
from spectrode.engine.node import Node, Processor, Sink, Source

_NODE_GROUP = "spectrode.nodes"
"""The entry points by which other packages add a node type each."""
_LIBRARY_GROUP = "spectrode.built_in_nodes"
"""The entry point of our own node library, which the engine may not import. It is a module whose
`CONFIGURABLE` names its node classes."""


class Registry:
    """The node types that a config may use. Each is imported when it is first needed."""

    def __init__(self) -> None:
        built_in = {}
        for entry_point in entry_points(group=_LIBRARY_GROUP):
            library = entry_point.load()
            for class_name in library.CONFIGURABLE:
                built_in[type_name(class_name)] = partial(getattr, library, class_name)
        foreign = {point.name: point.load for point in entry_points(group=_NODE_GROUP)}

        # Another package's node keeps its name, should a later release take it for its own.
        self._loaders: dict[str, Callable[[], object]] = {**built_in, **foreign}
        self._plugged: dict[str, type[Node]] = {}
        self.built_in = frozenset(built_in.keys() - foreign.keys())
        """The names that lead to Spectrode's own code."""

    @property
    def names(self) -> list[str]:
        return sorted({*self._loaders, *self._plugged})

    def get(self, name: str) -> type[Node]:
        if name in self._plugged:
            return self._plugged[name]
        if name not in self._loaders:
            advice = suggest(name, self.names, "node types")
            raise ConfigError(f"unknown node type '{name}'.\n{advice}", key="type")
        try:
            found = self._loaders[name]()
        except Exception as error:
            raise ConfigError(f"'{name}' does not load: {explain(error)}", key="type") from error
        if not _is_node_class(found):
            raise ConfigError(f"the entry point '{name}' is no node class.", key="type")
        return found

    def add_plugin(self, plugin: str, folder: Path) -> None:
        """Register the node classes of a module or a `.py` file, under snake_case names."""
        try:
            module = _import(plugin, folder)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            inside = [frame for frame in frames if frame.name == "<module>"]
            where = f" ({inside[0].filename}, line {inside[0].lineno})" if inside else ""
            raise ConfigError(
                f"the plugin '{plugin}' does not load: {explain(error)}{where}\n"
                "A plugin is a .py file, from the config's folder, or an importable module."
            ) from error
        own = {
            type_name(name): member
            for name, member in inspect.getmembers(module, _is_node_class)
            if not name.startswith("_") and member.__module__.startswith(module.__name__)
        }
        if not own:
            raise ConfigError(
                f"the plugin '{plugin}' defines no node.\nSubclass Source, Processor or Sink."
            )
        for name, member in own.items():
            if name in self.names and self.get(name).__module__ != member.__module__:
                raise ConfigError(
                    f"the plugin '{plugin}' defines '{name}', which exists already.\n"
                    "Rename the class."
                )
        self._plugged.update(own)


def type_name(class_name: str) -> str:
    """`band_power` for `BandPower`."""
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()


def is_built_in(node: Node) -> bool:
    """Whether its class is Spectrode's own, and not a user's subclass of one."""
    package = type(node).__module__.partition(".")[0]
    return package == "spectrode"


def _is_node_class(member: object) -> TypeGuard[type[Node]]:
    return inspect.isclass(member) and issubclass(member, Source | Processor | Sink)


def _import(plugin: str, folder: Path) -> ModuleType:
    path = folder / (plugin if plugin.endswith(".py") else f"{plugin}.py")
    if not plugin.endswith(".py") and not path.is_file():
        return importlib.import_module(plugin)
    name = f"spectrode_plugin_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None  # true of every .py path
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    spec.loader.exec_module(module)
    return module
