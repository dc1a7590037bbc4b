"""Waits that make every candidate too late, or that outlast the recording."""

import math
from collections.abc import Iterator

from spectrode.app.inspection.futile.loop import Flaw, Loop
from spectrode.engine import Processor, SignalInfo, Source
from spectrode.engine.streams import KINDS
from spectrode.nodes import FileIn, Phase, Simulator

_LEAST_LATENCY = 0.001
"""Seconds that a live sample takes to reach a gate, at the very least."""


def lateness(loop: Loop) -> Iterator[Flaw]:
    """Whatever merges or counts a live stream of markers or spikes waits for its `lateness`."""
    max_age = loop.settings.max_age
    allowed, summed = _time_allowed(loop)
    for name, node in loop.upstream():
        wait = getattr(node.settings, "lateness", 0) if isinstance(node, Source) else 0
        kinds = _possible_kinds(loop, name) if wait else frozenset()
        is_lone_input = loop.candidates.node == name and len(loop.wiring[loop.gate]) == 1
        if kinds <= {"signal"} or is_lone_input:
            continue
        if "signal" in kinds and not any(reader == loop.gate for reader, _ in loop.readers(name)):
            continue  # it may well be the signal, as for a spectrogram
        condition = ""
        if "signal" in kinds:
            condition = f"if '{name}' gives markers, "
        elif kinds == {"spikes"}:
            condition = f"unless '{name}' gives counts per bin, "
        cause = f"{condition}it can never fire: each candidate waits {wait:g} s, {name}.lateness"
        if wait >= max_age:
            yield Flaw(
                loop.gate,
                f"{cause}, and max_age is {max_age:g} s.",
                f"Lower {name}.lateness to {min(max_age, allowed) / 3:.2g} s, "
                f"or raise max_age to {wait + max_age:g} s.",
            )
        elif wait >= allowed:
            yield Flaw(
                loop.gate,
                f"{cause}, and is late after {allowed:g} s, {summed}.",
                f"Lower {name}.lateness to {allowed / 3:.2g} s, or raise one of those.",
            )


def _possible_kinds(loop: Loop, source: str) -> frozenset[str]:
    """By its description; or else by its settings, and by what its readers accept."""
    if (info := loop.first_info(source)) is not None:
        return frozenset({info.kind})
    nodes = loop.graph.nodes
    kinds = KINDS.intersection(*nodes[source].ports.values())
    for reader, role in loop.readers(source):
        if accepted := nodes[reader].roles().get(role):
            kinds &= accepted.kinds
    return kinds


def _time_allowed(loop: Loop) -> tuple[float, str]:
    """Seconds from a candidate until it is late, and the settings that add up to them."""
    settings = loop.settings
    name = loop.candidates.node
    node = loop.graph.nodes[name]
    terms = {"delay": settings.delay, "jitter": settings.jitter}
    if isinstance(node, Phase):
        terms[f"{name}.notice"] = node.settings.notice
    elif not any(terms.values()):
        return math.inf, ""  # it is due when it comes
    terms["expiry"] = settings.expiry
    named = [key for key, seconds in terms.items() if seconds or key.endswith(".notice")]
    return sum(terms.values()), " + ".join(named)


def due_times(loop: Loop) -> Iterator[Flaw]:
    allowed, summed = _time_allowed(loop)
    is_live = any(isinstance(node, Source) and node.live for _, node in loop.upstream())
    if is_live and allowed <= _LEAST_LATENCY:
        yield Flaw(
            loop.gate,
            f"it can never fire: a candidate is late after {allowed:g} s, {summed}.",
            "Raise one of those, to cover a chunk of the sender and its way here.",
        )


def chunks(loop: Loop) -> Iterator[Flaw]:
    """A paced source sends a chunk when its last sample is due."""
    for name, node in loop.upstream():
        if not isinstance(node, FileIn | Simulator):
            continue
        speed = _speed(node)
        if speed is None or speed > 1:
            continue
        setting, seconds = _chunk(loop, name, node)
        allowed = loop.settings.max_age + loop.settings.expiry * speed
        if seconds > allowed:
            yield Flaw(
                loop.gate,
                f"it can fire only in the last {allowed:g} s, max_age + expiry, of each "
                f"{seconds:g} s chunk of '{name}'; the rest is late.",
                f"Lower or remove {name}.{setting}.",
            )


def _speed(source: FileIn | Simulator) -> float | None:
    is_endless = isinstance(source, Simulator) and source.settings.duration is None
    return source.settings.speed or (1.0 if is_endless else None)


def _chunk(loop: Loop, name: str, source: FileIn | Simulator) -> tuple[str, float]:
    """The setting, and its seconds: 0 if it is unset, or the rate is not known yet."""
    if isinstance(source, FileIn) and source.settings.chunk_milliseconds:
        return "chunk_milliseconds", source.settings.chunk_milliseconds / 1000
    info = loop.first_info(name)
    rate = info.rate if isinstance(info, SignalInfo) else source.settings.rate
    samples = source.settings.chunk_samples or 0
    return "chunk_samples", samples / rate if rate else 0.0


def calibrations(loop: Loop) -> Iterator[Flaw]:
    """Calibrations that follow each other add up."""
    length = 0.0
    waits: dict[str, dict[str, float]] = {}
    for name, node in loop.upstream():
        if name not in loop.graph.infos:
            return
        if isinstance(node, Source):
            if node.live or node.stop_time is None or getattr(node.settings, "loop", False):
                return
            length = max(length, node.stop_time - node.start_time)
        waits[name] = _longest_wait(loop, name, waits)
        if isinstance(node, Processor) and node.ready_since == math.inf:
            waits[name][f"{name}.calibration"] = getattr(node.settings, "calibration", 0.0)

    terms = _longest_wait(loop, loop.gate, waits) | {"settle": loop.settings.settle}
    if sum(terms.values()) > length:
        yield Flaw(
            loop.gate,
            f"it can never fire: it holds fire for {sum(terms.values()):g} s, "
            f"{' + '.join(terms)}, but its input lasts {length:.4g} s.",
            "Shorten that wait, or use a longer recording.",
        )


def _longest_wait(loop: Loop, name: str, waits: dict[str, dict[str, float]]) -> dict[str, float]:
    """The seconds of each setting behind that input of a node which begins last."""
    behind = [waits[port.node] for port in loop.wiring[name].values()]
    return dict(max(behind, key=lambda terms: sum(terms.values()), default={}))
