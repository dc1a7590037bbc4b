"""The command line. Each command imports what it needs late, so that `--help` answers at once."""

from spectrode.app.cli.program import main

__all__ = ["main"]
