"""How much of an input's past a node is given, when it joins a run that is under way."""

from collections.abc import Mapping

from spectrode.engine.config.wiring import Wiring
from spectrode.engine.gating import WeighsEvidence
from spectrode.engine.runtime.stages import SinkStage, Stage
from spectrode.engine.settings import is_gate
from spectrode.engine.streams import EventsInfo

_MEMORY = 10.0
"""Seconds. They hold the baseline of the first trial, or a veto that still counts."""


def memory_for(target: Stage, role: str, stages: Mapping[str, Stage], wiring: Wiring) -> float:
    """In seconds. The past must neither cause a stimulus, nor hold one up."""
    node = target.node
    if isinstance(node, WeighsEvidence) and role != next(iter(node.roles())):
        return _MEMORY
    acting = {name for name, stage in stages.items() if _may_stimulate(stage, stages, wiring)}
    if acting & with_dependants({target.name}, wiring):
        return 0.0
    has_gate = any(is_gate(stage.node.Settings) for stage in stages.values())
    return 0.0 if has_gate and target.worker is None else _MEMORY


def with_dependants(names: set[str], wiring: Wiring) -> set[str]:
    """These nodes, and all that they feed."""
    found = set(names)
    for name, inputs in wiring.items():
        if any(port.node in found for port in inputs.values()):
            found.add(name)
    return found


def _may_stimulate(stage: Stage, stages: Mapping[str, Stage], wiring: Wiring) -> bool:
    """Whether it is a gate, or an output for events that a processor makes."""
    if not isinstance(stage, SinkStage):
        return is_gate(stage.node.Settings)
    kinds = [stages[port.node].node.ports[port.name] for port in wiring[stage.name].values()]
    return stage.is_output and any(EventsInfo.kind in possible for possible in kinds)
