"""Opening the config that a command names."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from spectrode.configs import shipped
from spectrode.engine import ConfigError, Graph, load_config
from spectrode.engine.config.document import Document
from spectrode.engine.errors import suggest


class ConfigLocation(NamedTuple):
    path: Path
    folder: Path
    """Where the paths in it start from."""


def open_config(config: str, overrides: Iterable[str] | None = None) -> Graph:
    """The graph of a file or a shipped config, with `overrides` as for `--set`."""
    location = find_config(config)
    return load_config(location.path, overrides or (), folder=location.folder)


def open_document(config: str) -> Document:
    """The config as it is written, for a command that changes it before it makes a graph."""
    location = find_config(config)
    return Document(location.path, location.folder).read()


def find_config(config: str) -> ConfigLocation:
    """A file, or else a shipped config, whose paths are then from the working directory."""
    path = Path(config)
    if path.is_file():
        return ConfigLocation(path, folder=path.parent)
    if config in shipped():
        return ConfigLocation(shipped()[config], folder=Path())
    nearby = [str(other) for other in path.parent.glob("*.y*ml")]
    advice = suggest(config, [*nearby, *shipped()], "configs at hand")
    raise ConfigError(f"{config}: there is no such file or shipped config.\n{advice}")
