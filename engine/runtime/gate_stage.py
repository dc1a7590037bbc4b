"""A gate in a running graph, and the way back to it from its sinks."""

import threading
from collections.abc import Callable
from functools import partial

from spectrode.engine.gating import DECISIONS, TRIGGERS, Delivery, KeepsDecisions
from spectrode.engine.interlock import Unsent
from spectrode.engine.messages import Events
from spectrode.engine.run_access import Listener
from spectrode.engine.runtime.driver import Result
from spectrode.engine.runtime.errands import run_on
from spectrode.engine.runtime.queues import Mailbox
from spectrode.engine.runtime.stages import OnFailure, ProcessorStage, SinkStage, Stage


class GateStage(ProcessorStage):
    """Sends the triggers first, and then the decisions, with what the sinks said of them.

    A sink may report after the gate has ended, so the logs of its decisions stay open until
    `end_logs`.
    """

    node: KeepsDecisions

    def __init__(self, name: str, node: KeepsDecisions, on_failure: OnFailure) -> None:
        super().__init__(name, node, on_failure)
        self.outputs = 0
        """How many sinks pass its triggers on."""
        self._logs: list[Listener] = []
        self._report_lock = threading.Lock()
        self._being_sent: list[int] = []
        """The ids of the triggers that are being handed to the sinks."""
        self._reports: list[Unsent] = []

    def connect(self, port: str, target: Stage, role: str, queue: Mailbox | None) -> None:
        super().connect(port, target, role, queue)
        if port == DECISIONS and isinstance(target, SinkStage):
            self._logs.append(self._listeners[port][-1])

    def take_at_once(self, unsent: Unsent) -> bool:
        """Take a report, if it can still go out with its decision. Any thread may call it."""
        with self._report_lock:
            if unsent["id"] not in self._being_sent:
                return False
            self._reports.append(unsent)
            return True

    def notify(self, unsent: Unsent) -> None:
        """Give the gate a report that came later, even if it has ended. Hold the graph's lock."""
        self._even_if_ended(partial(self._act, partial(self.node.notified, unsent)))

    def end_logs(self) -> None:
        """Call it once no sink can report any more. Hold the graph's lock."""
        for log in self._logs:
            self._even_if_ended(partial(log, None))

    def _even_if_ended(self, work: Callable[[], None]) -> None:
        if self.worker is None:
            work()
        else:
            run_on(self.worker, work)

    def _pass_on(self, results: list[Result]) -> None:
        for result in results:
            triggers = result[TRIGGERS]
            decisions = result[DECISIONS]
            if len(triggers.times):
                assert isinstance(triggers, Events)
                assert isinstance(decisions, Events)
                decisions = self.node.after_delivery(decisions, self._deliver(triggers))
            elif not self.ended:
                self.send(TRIGGERS, triggers)
            self.send(DECISIONS, decisions)
            if len(result) > len((TRIGGERS, DECISIONS)):  # a user's subclass has further ports
                for port in result.keys() - {TRIGGERS, DECISIONS}:
                    self.send(port, result[port])

    def _deliver(self, triggers: Events) -> Delivery | None:
        """None if no sink objects."""
        self._being_sent = triggers.values["id"].tolist()
        self.send(TRIGGERS, triggers)
        with self._report_lock:
            reports = self._reports
            self._reports = []
            self._being_sent = []
        return Delivery(outputs=self.outputs, unsent=reports) if reports else None

    def _tell_of_end(self, listener: Listener) -> None:
        if listener not in self._logs:
            listener(None)
