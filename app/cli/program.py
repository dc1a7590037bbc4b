"""The command line: its commands, and its exit status."""

import contextlib
import os
import sys
from typing import Annotated, Any

import typer

from spectrode.app.cli import detecting, inspecting, running, steering
from spectrode.app.cli.exit_status import BAD_INPUT, FAILED
from spectrode.app.terminal.consoles import notes, results, start_logging
from spectrode.app.terminal.unblocking import unblocked_output

_COMMANDS: dict[str, dict[str, Any]] = {
    "Run": {
        "demo": running.demo,
        "run": running.run,
        "replay": running.replay,
        "batch": running.batch,
        "play": running.play,
    },
    "While a pipeline runs": {
        "arm": steering.arm,
        "disarm": steering.disarm,
        "set": steering.change,
        "note": steering.note,
    },
    "Detectors": {
        "train": detecting.train,
        "evaluate": detecting.evaluate,
    },
    "Look": {
        "check": inspecting.check,
        "bench": inspecting.bench,
        "info": inspecting.info,
        "nodes": inspecting.nodes,
        "streams": inspecting.streams,
    },
}
"""Each command by its name, under its heading in `--help`."""

_WITH_ONE_BLAS_THREAD = ("run", "replay", "demo", "bench", "batch")
"""In these commands, a fit must not take every core from the trigger path."""
_IN_REAL_TIME = ("run", "replay", "demo", "play")
"""These commands must neither wait for their terminal, nor end with it."""


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        results.print(f"spectrode {version('spectrode')}")
        raise typer.Exit


def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    start_logging()
    if context.invoked_subcommand in _WITH_ONE_BLAS_THREAD:
        # NumPy reads these at its import, which is still to come.
        for library in ("OPENBLAS", "MKL", "OMP"):
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def _make_app() -> typer.Typer:
    app = typer.Typer(
        help="Live LFP and spike streams in; spectra and detections out.",
        callback=_before_any_command,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for heading, commands in _COMMANDS.items():
        for name, function in commands.items():
            app.command(name, rich_help_panel=heading)(function)
    return app


def main() -> None:
    """Run the command in `sys.argv`. An error that is meant for the user gets no traceback."""
    is_in_real_time = any(word in _IN_REAL_TIME for word in sys.argv[1:2])
    with unblocked_output() if is_in_real_time else contextlib.nullcontext():
        _run_command()


def _run_command() -> None:
    app = _make_app()
    try:
        app(prog_name="spectrode")
    except (ValueError, OSError, RuntimeError) as error:
        from spectrode.engine.errors import ConfigError, RunError, explain
        from spectrode.formats.errors import FormatError

        if not isinstance(error, ConfigError | FormatError | RunError | OSError):
            raise
        notes.print(explain(error), soft_wrap=True, style="red")
        sys.exit(FAILED if isinstance(error, RunError) else BAD_INPUT)
