"""The command line: its commands, and its exit status."""

import os
import sys
from typing import Annotated, Any

import typer

from spectrode.app.cli import detecting, inspecting, running, steering
from spectrode.app.terminal.consoles import notes, results, start_logging

app = typer.Typer(
    help="Live LFP and spike streams in; spectra and detections out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


_PANELS: dict[str, list[Any]] = {
    "Run": [running.demo, running.run, running.replay, running.batch, running.play],
    "While a pipeline runs": [steering.arm, steering.disarm, steering.change, steering.note],
    "Detectors": [detecting.train, detecting.evaluate],
    "Look": [
        inspecting.check,
        inspecting.bench,
        inspecting.info,
        inspecting.nodes,
        inspecting.streams,
    ],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command("set" if _command is steering.change else None, rich_help_panel=_panel)(
            _command
        )


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        results.print(f"spectrode {version('spectrode')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    start_logging()
    if context.invoked_subcommand in ("run", "replay", "demo", "bench", "batch"):
        # A fit must not take every core from the trigger path. NumPy reads these at its import.
        for library in ("OPENBLAS", "MKL", "OMP"):
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def main() -> None:
    """Exit with 2 for bad input, and with 1 for a failure while running."""
    try:
        app(prog_name="spectrode")
    except (ValueError, OSError, RuntimeError) as error:
        from spectrode.engine.errors import ConfigError, RunError, explain
        from spectrode.formats.stored import FormatError

        if not isinstance(error, ConfigError | FormatError | RunError | OSError):
            raise
        notes.print(explain(error), soft_wrap=True, style="red")
        sys.exit(1 if isinstance(error, RunError) else 2)
