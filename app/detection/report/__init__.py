"""`spectrode evaluate --report`: one HTML page that needs no other file."""

from spectrode.engine import ConfigError

try:
    import matplotlib.figure  # noqa: F401
except ModuleNotFoundError:
    raise ConfigError("--report needs Matplotlib.\nInstall it: pip install matplotlib") from None
