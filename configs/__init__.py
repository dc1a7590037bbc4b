"""Ready pipelines, which commands accept by name, and the LSL configuration for one computer."""

import os
from pathlib import Path

__all__: list[str] = []

FOLDER = Path(__file__).parent


def shipped() -> dict[str, Path]:
    """Each shipped config by its name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.yaml"))}


def keep_lsl_on_loopback() -> None:
    """Confine LSL to this computer, here and in child processes. Call it before LSL is used."""
    path = FOLDER / "loopback.cfg"
    if not path.is_file():  # liblsl would fall back to multicast
        raise FileNotFoundError(f"{path} is missing; install Spectrode again.")
    os.environ["LSLAPICFG"] = str(path.resolve())
