"""Arguments that several commands share."""

import math
from collections.abc import Callable
from typing import Annotated

import typer

from spectrode.common.quantities import FREQUENCY, TIME

DEFAULT_HOST = "127.0.0.1"


_DIMENSIONS = {"SECONDS": TIME, "HZ": FREQUENCY}


def _number_parser(metavar: str) -> Callable[[str], float]:
    """A time or a frequency may have a unit."""

    def number(text: str) -> float:
        try:
            value = _DIMENSIONS[metavar].convert(text) if metavar in _DIMENSIONS else text
        except ValueError as error:
            raise typer.BadParameter(" ".join(str(error).split())) from None
        try:
            return float(value)
        except ValueError:
            raise typer.BadParameter(f"'{text}' is no number.") from None

    return number


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it must be a positive number.")
    return value


def amount(help: str, metavar: str = "SECONDS") -> typer.models.OptionInfo:
    """An option that takes a positive, finite number."""
    parser = _number_parser(metavar)
    option: typer.models.OptionInfo = typer.Option(
        help=help, metavar=metavar, parser=parser, callback=_positive
    )
    return option


def moment(help: str) -> typer.models.OptionInfo:
    """An option that takes any time."""
    parser = _number_parser("SECONDS")
    option: typer.models.OptionInfo = typer.Option(help=help, metavar="SECONDS", parser=parser)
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
Until = Annotated[float | None, moment("Use nothing after this time.")]
Frequencies = Annotated[
    list[float] | None,
    typer.Option(
        metavar="HZ",
        parser=_number_parser("HZ"),
        help="Show the filters' gain and lag at this frequency. May be repeated.",
    ),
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
