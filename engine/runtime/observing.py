"""Telling a recorder what goes on inside the steps. A run without one pays nothing for it."""

from collections.abc import Callable, Mapping
from functools import partial

from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Message
from spectrode.engine.run_access import RunObserver
from spectrode.engine.runtime.gate_stage import GateStage
from spectrode.engine.runtime.queues import Delivery, Worker
from spectrode.engine.runtime.stages import OnFailure, ProcessorStage, SinkStage, Stage
from spectrode.engine.timeline import Action


def workers_of_processors(stages: Mapping[str, Stage]) -> dict[str, Worker]:
    return {
        name: stage.worker
        for name, stage in stages.items()
        if isinstance(stage, ProcessorStage) and isinstance(stage.worker, Worker)
    }


def watch_stages(stages: Mapping[str, Stage], observer: RunObserver) -> None:
    """Call it before the sources start."""
    workers = workers_of_processors(stages)
    watches = {worker: _WorkerWatch(observer) for worker in workers.values()}
    for worker, watch in watches.items():
        worker.watchers.append(watch.delivered)
    for name, stage in stages.items():
        if isinstance(stage, GateStage) and name in workers:
            notified = partial(watches[workers[name]].notified, name, stage.node.notified)
            stage.node.notified = notified  # type: ignore[method-assign]
        if isinstance(stage, ProcessorStage):
            timeline = stage.node.timeline
            timeline.set_alarm = partial(_set_alarm, observer, name, timeline.set_alarm)
            stage._on_failure = partial(_failed, observer, stage._on_failure)
        elif isinstance(stage, SinkStage) and stage.worker is None and stage.inbox is None:
            stage._write = partial(_write, observer, name, stage._write)


class _WorkerWatch:
    """Tells of each delivery to a processor, once it has been dealt with."""

    def __init__(self, observer: RunObserver) -> None:
        self._observer = observer
        self._notified_gate: str | None = None
        """A notice comes as an errand, which does not say whom it is for."""

    def notified(self, gate: str, notified: Callable[[Unsent], object], unsent: Unsent) -> object:
        self._notified_gate = gate
        return notified(unsent)

    def delivered(self, delivery: Delivery) -> None:
        recipient, role, content, dropped, only_loss = delivery
        if self._notified_gate is not None:
            self._observer.worker_acted(self._notified_gate)
            self._notified_gate = None
        elif isinstance(recipient, ProcessorStage):
            if callable(content):
                self._observer.worker_acted(recipient.name)
            else:
                self._observer.worker_took(recipient.name, role, content, dropped, only_loss)


def _set_alarm(
    observer: RunObserver,
    node: str,
    set_alarm: Callable[[float, Action], None],
    when: float,
    action: Action,
) -> None:
    def ring() -> object:
        observer.alarm_rang(node)
        return action()

    observer.alarm_was_set(node, when)
    set_alarm(when, ring)


def _failed(observer: RunObserver, on_failure: OnFailure, stage: Stage, error: Exception) -> None:
    observer.processor_failed(stage.name)
    on_failure(stage, error)


def _write(
    observer: RunObserver, sink: str, write: Callable[[Message], object], message: Message
) -> None:
    observer.write_began(sink, message)
    try:
        write(message)
    finally:
        observer.write_ended()
