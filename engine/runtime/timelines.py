"""Each node's timeline in a running graph, and telling the observers what it reads there."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from spectrode.engine.clock import Clock
from spectrode.engine.node import Processor, Source
from spectrode.engine.run_access import RunObserver
from spectrode.engine.runtime.alarms import Alarms
from spectrode.engine.runtime.stages import Stage
from spectrode.engine.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Timelines:
    origin: float
    wall_clock: Clock
    alarms: Alarms
    observers: Sequence[RunObserver]

    def of(self, stage: Stage, sources: Sequence[Source]) -> Timeline:
        """For a stage that these `sources` feed. The first live one gives it a clock."""
        timeline = Timeline(origin=self.origin, wall_clock=self.wall_clock)
        timeline.consult = partial(self._consult_observed, stage.name)
        stream_clock = next((source.clock for source in sources if source.live), None)
        if stream_clock is not None:
            timeline.clock = stream_clock
            timeline.set_alarm = partial(self.alarms.set, stage, stream_clock)
            if isinstance(stage.node, Processor):  # its results may hang on what it reads
                timeline.clock = partial(self._read_observed, stage.name, stream_clock)
        return timeline

    def _read_observed(self, name: str, stream_clock: Callable[[], float]) -> float:
        reading = stream_clock()
        for observer in self.observers:
            observer.clock_was_read(name, reading)
        return reading

    def _consult_observed(self, name: str, question: str, ask: Callable[[], Any]) -> Any:
        answer = ask()
        if answer:
            for observer in self.observers:
                observer.was_answered(name, question, answer)
        return answer
