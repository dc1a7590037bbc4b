"""Thresholds whose signal cannot cross their level."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from spectrode.app.inspection.futile.loop import Flaw, Loop
from spectrode.engine.config.wiring import Port
from spectrode.nodes import (
    BandPower,
    Blank,
    Envelope,
    Phase,
    Select,
    Spectrogram,
    SpikeRate,
    Threshold,
)


class _Range(NamedTuple):
    """What a signal keeps within."""

    low: float
    high: float
    why: str


_NOT_NEGATIVE = _Range(0, math.inf, "is never below 0")
_SHARE = _Range(0, 1, "is always from 0 to 1")
_ANGLE = _Range(-math.pi, math.pi, "is always from -3.14 to 3.14")


def levels(loop: Loop) -> Iterator[Flaw]:
    for name, node in loop.upstream():
        if not isinstance(node, Threshold) or node.settings.baseline is not None:
            continue
        port = loop.first_input(name)
        while isinstance(loop.graph.nodes[port.node], Select):
            port = loop.first_input(port.node)
        bounds = _range_of(loop, port)
        if bounds is None:
            continue

        level = node.settings.level
        release = level if node.settings.release is None else node.settings.release
        is_above = node.settings.direction == "above"
        is_out_of_reach = level >= bounds.high if is_above else level <= bounds.low
        is_never_released = release < bounds.low if is_above else release > bounds.high
        why = f"'{port.node}' {bounds.why}"
        if is_out_of_reach:
            yield Flaw(
                name,
                f"the signal can never go {node.settings.direction} level {level:g}: {why}.",
                "Choose a level within that range, or use a baseline.",
            )
        elif is_never_released:
            setting = "level" if node.settings.release is None else "release"
            yield Flaw(
                name,
                f"it can give no event, since the signal is never back at {setting} "
                f"{release:g}: {why}.",
                f"Choose a {setting} within that range, or use a baseline.",
            )


def _range_of(loop: Loop, port: Port) -> _Range | None:
    node = loop.graph.nodes[port.node]
    if isinstance(node, Blank) and (limit := node.settings.limit):
        return _Range(-limit, limit, f"blanks it at its limit of {limit:g}")
    if isinstance(node, Envelope | Spectrogram | SpikeRate):
        return _NOT_NEGATIVE
    if isinstance(node, BandPower):
        return {"absolute": _NOT_NEGATIVE, "relative": _SHARE}.get(node.settings.scale)
    if isinstance(node, Phase):
        return {"phase": _ANGLE, "amplitude": _NOT_NEGATIVE, "confidence": _SHARE}.get(port.name)
    if isinstance(node, Threshold) and port.name == "active":
        return _SHARE
    return None
