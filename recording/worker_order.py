"""A replay has one thread, on which the recorded workers take their turns as they did."""

from collections import defaultdict, deque
from collections.abc import Iterator

from spectrode.engine.run_access import Held, RunControls
from spectrode.recording.manifest import Manifest
from spectrode.recording.steps import End, Send, Take
from spectrode.recording.turns import Turn


class WorkerOrder:
    """Holds each input that came through a worker's queue, until the tape says that it was taken.

    An input that a changed pipeline has wired otherwise is not held.
    """

    def __init__(self, run: RunControls, manifest: Manifest) -> None:
        self._threads = manifest.threads
        self._inputs: dict[tuple[str, str], Held] = {}
        self._waiting: defaultdict[str, deque[Turn]] = defaultdict(deque)
        """By worker. A turn waits if it is on the tape before the one that gave it its input."""
        for node, worker in manifest.threads.items():
            for role, port in run.wiring.get(node, {}).items():
                is_as_recorded = manifest.nodes[node]["input"].get(role) == str(port)
                if is_as_recorded and worker != manifest.threads.get(port.node, ""):
                    self._inputs[node, role] = run.hold_input(node, role)

    def in_order(self, turn: Turn) -> Iterator[Turn]:
        """The turns that are ready once the tape has reached this one. Play each at once."""
        step = turn.step
        worker = "" if isinstance(step, Send | End) else self._threads.get(step.node, "")
        if worker:
            self._waiting[worker].append(turn)
        else:
            yield turn
        while ready := next(filter(self._has_ready_turn, self._waiting.values()), None):
            yield ready.popleft()

    def take(self, step: Take) -> None:
        if (held := self._inputs.get((step.node, step.role))) is not None:
            held.release(step.dropped, step.until, step.only_loss)

    def let_go(self) -> None:
        """Where the tape ends, the nodes get what is left."""
        for held in self._inputs.values():
            held.open()

    def _has_ready_turn(self, turns: deque[Turn]) -> bool:
        if not turns:
            return False
        step = turns[0].step
        if not isinstance(step, Take) or (step.node, step.role) not in self._inputs:
            return True
        return self._inputs[step.node, step.role].has(step.dropped, step.until, step.only_loss)
