"""Arguments that several commands share."""

import math
from typing import Annotated

import typer

DEFAULT_HOST = "127.0.0.1"


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a positive number.")
    return value


def amount(help: str, metavar: str = "SECONDS") -> typer.models.OptionInfo:
    """An option that takes a positive, finite number."""
    option: typer.models.OptionInfo = typer.Option(help=help, metavar=metavar, callback=_positive)
    return option


Config = Annotated[str, typer.Argument(help="A YAML file, or the name of a shipped config.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="ID.KEY=VALUE", help="Change a setting. May be repeated."),
]
EventTable = Annotated[
    str,
    typer.Option(
        metavar="CSV",
        help="The true events: a table, a port of the config, or the recording's marker channel.",
    ),
]
Until = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Use nothing after this time.")
]
DetectorId = Annotated[
    str | None, typer.Option(metavar="ID", help="Which one, if there are several.")
]
Tolerance = Annotated[float, amount("How far a detection may be from its event.")]
GateId = Annotated[str, typer.Argument(help="One trigger's id; all, if unset.", show_default=False)]
Pid = Annotated[int | None, typer.Option(help="The run's process id, if there are several.")]
Loop = Annotated[bool, typer.Option("--loop", help="Start again at the end, until Ctrl-C.")]
WithMonitor = Annotated[bool, typer.Option("--monitor", help="Serve a live page for a browser.")]
Port = Annotated[
    int | None, typer.Option(min=0, max=65535, help="The monitor's port; 8750 or a free one.")
]
Host = Annotated[
    str, typer.Option(help="The monitor's address. Beyond loopback, viewing needs the token.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
