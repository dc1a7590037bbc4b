"""A config as YAML: parsing, line numbers, `${VAR}` and `--set`."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from spectrode.engine.errors import ConfigError, error_at, suggest
from spectrode.engine.yaml_text import MASKED, VARIABLE, parse, read_text

_TOP_KEYS = ("nodes", "plugins")


@dataclass
class Entry:
    """One node of a config. Places and folders are by key; the key None is the node itself."""

    values: dict[str, Any] = field(default_factory=dict)
    places: dict[str | None, str] = field(default_factory=dict)
    folders: dict[str, Path] = field(default_factory=dict)


class Document:
    """The content of a config file, with where each part of it came from."""

    def __init__(self, path: Path, folder: Path) -> None:
        self.folder, self._path = folder, path
        self.entries: dict[str, Entry] = {}
        self.plugins: list[str] = []
        self.plugins_place = str(path)

    @classmethod
    def of(cls, nodes: Mapping[str, Any], place: str) -> "Document":
        """From plain values, which get no access to the environment."""
        document = cls(Path(place), Path())
        for name, node in json.loads(json.dumps(nodes).replace("\\ue000", "")).items():
            document._set_node(name, node, place, from_file=False)
        return document

    def read(self) -> "Document":
        """Fill it from its file."""
        path = self._path
        top = parse(read_text(path), str(path))
        if not isinstance(top, Mapping):
            raise error_at(f"{path}:1", "a config is a mapping.\nStart it with a line `nodes:`.")
        written = {str(key).lower(): key for key in top}
        nodes_key, plugins_key = (written.get(key, key) for key in _TOP_KEYS)
        for key in top:
            if key not in (nodes_key, plugins_key):
                advice = suggest(str(key), _TOP_KEYS, "top-level keys")
                raise error_at(self._place(top, key), f"unknown key '{key}'.\n{advice}")
        if not isinstance(nodes := top.get(nodes_key), Mapping) or not nodes:
            raise error_at(
                self._place(top, nodes_key),
                "the config has no nodes.\nUnder `nodes:`, write one `id: {type: ...}` per line.",
            )
        self.plugins_place = self._place(top, plugins_key)
        plugins = _plain(top.get(plugins_key) or [], self.plugins_place)
        self.plugins = list(map(str, plugins if isinstance(plugins, list) else [plugins]))
        for name, node in nodes.items():
            self._set_node(str(name), node, self._place(nodes, name), from_file=True)
        return self

    def _place(self, mapping: Any, key: object, otherwise: str = "") -> str:
        position = (mapping.lc.data or {}).get(key)  # keys from a YAML merge have none
        return f"{self._path}:{position[0] + 1}" if position else otherwise or f"{self._path}:1"

    def _set_node(self, name: str, node: Any, place: str, from_file: bool) -> None:
        if not isinstance(node, Mapping):
            raise error_at(place, "a node is a mapping.\nWrite `id: {type: ..., ...}`.", name)
        entry = self.entries[name] = Entry(places={None: place})
        for key, value in node.items():
            entry.values[str(key)] = value
            entry.places[str(key)] = self._place(node, key, place) if from_file else place
            entry.folders[str(key)] = self.folder if from_file else Path()

    def override(self, assignment: str) -> None:
        """Apply `id.key=value`. `id={...}` replaces or adds a node, and `id=null` removes it."""
        place = f"--set {assignment}"
        target, equals, text = assignment.partition("=")
        if not equals:
            raise error_at(place, "there is no value.\nWrite id.key=value.")
        name, *keys = target.strip().split(".")
        value = parse(text, place)
        if not keys and value is not None:
            self._set_node(name, value, place, from_file=False)
            return
        if name not in self.entries:
            raise error_at(place, f"'{name}' is no node.\n{suggest(name, self.entries, 'nodes')}")
        if not keys:
            del self.entries[name]
            return
        entry = self.entries[name]
        entry.values = _replaced(entry.values, keys, value)
        entry.places[keys[0]], entry.folders[keys[0]] = place, Path()

    def from_environment(self, name: str) -> frozenset[str]:
        values = self.entries[name].values
        return frozenset(key for key, value in values.items() if "\\ue000" in repr(value))

    def values(self, name: str) -> dict[str, Any]:
        """A node's keys as plain values, with the environment filled in."""
        entry = self.entries[name]
        return {key: _plain(value, entry.places[key], name) for key, value in entry.values.items()}


def parse_value(text: str) -> Any:
    """A value as it would be written in a config, but without reading the environment."""
    if VARIABLE.search(text):
        raise ConfigError("variables are not read here.\nWrite the value itself.")
    return _plain(parse(text, "--set"), "")


def _replaced(mapping: Any, keys: list[str], value: Any) -> dict[str, Any]:
    copy = dict(mapping) if isinstance(mapping, Mapping) else {}
    copy[keys[0]] = _replaced(copy.get(keys[0]), keys[1:], value) if keys[1:] else value
    return copy


def _plain(value: Any, place: str, node: str | None = None) -> Any:
    def look_up(variable: re.Match[str]) -> str:
        if variable[1] not in os.environ:
            message = (
                f"the environment variable {variable[1]} is not set.\nSet it, or write a value."
            )
            raise error_at(place, message, node)
        return os.environ[variable[1]]

    if isinstance(value, Mapping):
        return {str(key): _plain(item, place, node) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, place, node) for item in value]
    if isinstance(value, str):
        return MASKED.sub(look_up, str(value))
    return float(value) if isinstance(value, float) else value
