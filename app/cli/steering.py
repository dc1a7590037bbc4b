"""Commands for a pipeline that is running in another terminal."""

from typing import Annotated

import typer

from spectrode.app.cli.exit_status import BAD_INPUT
from spectrode.app.cli.options import GateId, Pid
from spectrode.app.terminal.consoles import notes, results


def _tell(command: str, pid: int | None) -> None:
    from spectrode.app.running import remote

    try:
        for reply in remote.send(command.strip(), pid):
            results.print(reply, soft_wrap=True)
    except remote.RemoteError as error:
        notes.print(str(error), soft_wrap=True, style="red")
        raise typer.Exit(BAD_INPUT) from None


def arm(node: GateId = "", pid: Pid = None) -> None:
    """Let the triggers of a running pipeline fire."""
    _tell(f"arm {node}", pid)


def disarm(node: GateId = "", pid: Pid = None) -> None:
    """Stop the triggers of all your running pipelines, and cancel those that wait."""
    _tell(f"disarm {node}", pid)


def change(
    assignment: Annotated[str, typer.Argument(metavar="ID.KEY=VALUE")], pid: Pid = None
) -> None:
    """Change a setting of a running pipeline, such as a threshold's level."""
    _tell(f"set {assignment}", pid)


def note(text: str, pid: Pid = None) -> None:
    """Put a note into the journal of a running pipeline."""
    _tell(f"note {text}", pid)
