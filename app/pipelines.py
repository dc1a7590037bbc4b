"""Opening the config that a command names."""

from collections.abc import Iterable
from pathlib import Path

from spectrode.configs import shipped
from spectrode.engine import ConfigError, Graph, load_config
from spectrode.engine.errors import suggest


def open_config(config: str, overrides: Iterable[str] | None = None) -> Graph:
    """A file, or else a shipped config, whose paths are then from the working directory."""
    if Path(config).is_file():
        return load_config(config, overrides or ())
    if config in shipped():
        return load_config(shipped()[config], overrides or (), folder=Path())
    nearby = [str(path) for path in Path(config).parent.glob("*.y*ml")]
    advice = suggest(config, [*nearby, *shipped()], "configs at hand")
    raise ConfigError(f"{config}: there is no such file or shipped config.\n{advice}")
