"""The view of a running graph, with what only its recorder and its player need."""

from collections.abc import Collection
from contextlib import AbstractContextManager

from spectrode.engine.config.wiring import Port
from spectrode.engine.run_access import Listener
from spectrode.engine.runtime import observing, repeating
from spectrode.engine.runtime.access import StageAccess
from spectrode.engine.runtime.stages import ProcessorStage
from spectrode.engine.tape_access import Held, StageObserver


class TapeAccess(StageAccess):
    """The `RecordedRun` and the `ReplayedRun` of one run, which document its methods."""

    @property
    def workers(self) -> dict[str, str]:
        workers = observing.workers_of_processors(self._stages)
        return {name: worker.name for name, worker in workers.items()}

    def observe_stages(self, observer: StageObserver) -> None:
        observing.watch_stages(self._stages, observer)

    def hold_input(self, node: str, role: str) -> Held:
        port = self.wiring[node][role]
        return repeating.hold_input(self._stages[port.node], port.name, self._stages[node], role)

    def listen_after(self, port: Port, earlier: Collection[str], listener: Listener) -> None:
        repeating.listen_after(self._stages[port.node], port.name, earlier, listener)

    def failing(self, node: str, calls: int) -> AbstractContextManager[None]:
        stage = self._stages[node]
        assert isinstance(stage, ProcessorStage)
        return repeating.failing(stage, calls)
