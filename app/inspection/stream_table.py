"""The tables of `spectrode check`: what each port gives, and what the filters do on the way."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from rich.table import Table

from spectrode.app.terminal.tables import text_table
from spectrode.engine import SignalInfo
from spectrode.engine.streams import Info

Infos: TypeAlias = Mapping[str, Mapping[str, Info]]
"""By node and port."""

_USUAL_FREQUENCIES = (1.0, 3.0, 8.0, 20.0, 40.0, 80.0, 200.0, 1000.0, 3000.0)
_MOST_ROWS = 4
_WIDE_BAND = 10.0
"""The ratio of its edges, from which on a pass band is shown at some of the usual frequencies."""


def stream_table(infos: Infos) -> Table:
    table = text_table("node", "gives", "delay")
    for output, info in _outputs(infos):
        delay = getattr(info, "delay", 0)  # events have none
        table.add_row(output, str(info), _milliseconds(delay) if delay else "")
    return table


def chain_table(infos: Infos, frequencies: Sequence[float]) -> Table:
    """For each port where a filter has been added. Without `frequencies`, in its pass band.

    The lag is that of a rhythm's amplitude, and includes the delay. The phase does not.
    """
    table = text_table("after", "passes", "at", "gain", "lag", "phase")
    shown = set()
    for output, info in _outputs(infos):
        if not isinstance(info, SignalInfo) or info.response in shown:
            continue
        shown.add(info.response)
        band = info.response.pass_band()
        if band is None:
            continue
        low, high = band
        heading = [output, f"{_rounded(low):g} to {_rounded(high):g} Hz"]
        for frequency in frequencies or _frequencies_within(low, high):
            if 0 <= frequency <= info.rate / 2:
                table.add_row(*heading, *_at(info, frequency))
                heading = ["", ""]
    return table


def _outputs(infos: Infos) -> Iterator[tuple[str, Info]]:
    for name, ports in infos.items():
        for port, info in ports.items():
            yield name if len(ports) == 1 else f"{name}.{port}", info


def _frequencies_within(low: float, high: float) -> list[float]:
    usual = [frequency for frequency in _USUAL_FREQUENCIES if low < frequency < high]
    if usual and high > _WIDE_BAND * low:
        return usual[:: math.ceil(len(usual) / _MOST_ROWS)]
    centre = math.sqrt(low * high) or high / 2
    return [_rounded(frequency) for frequency in (low, centre, high) if frequency]


def _at(info: SignalInfo, frequency: float) -> list[str]:
    factor = complex(info.response.at(frequency))
    lag = info.delay + float(info.response.group_delay(frequency))
    degrees = round(np.degrees(np.angle(factor)))
    return [f"{frequency:g} Hz", f"{abs(factor):.2f}", _milliseconds(lag), f"{degrees:+d}°"]


def _rounded(frequency: float) -> float:
    return float(f"{frequency:.3g}")


def _milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.1f} ms"
