"""Making the stages of a replay do what threads and failures made them do in the recorded run."""

import contextlib
from collections.abc import Collection, Iterator
from functools import partial

from spectrode.engine.errors import RunError
from spectrode.engine.run_access import Listener
from spectrode.engine.runtime.driver import Result
from spectrode.engine.runtime.queues import HeldInput
from spectrode.engine.runtime.stages import ProcessorStage, Stage


def hold_input(target: Stage, role: str) -> HeldInput:
    """Keep back what is given inline to this input of `target`."""
    held = HeldInput(target, role)
    target.reroute(role, lambda _direct: held.hold)
    return held


def listen_after(feeder: Stage, port: str, earlier: Collection[str], listener: Listener) -> None:
    """Give `listener` what leaves `port` right after the `earlier` nodes have had it."""
    listeners = feeder._listeners.setdefault(port, [])
    place = 0
    for index, other in enumerate(listeners):
        recipient = _recipient(other)
        if recipient is not None and recipient.name in earlier:
            place = index + 1
    listeners.insert(place, listener)


@contextlib.contextmanager
def failing(stage: ProcessorStage, calls: int) -> Iterator[None]:
    """A block in which `stage` fails once it has given so many results, at no cost to the run."""
    pass_on = stage._pass_on
    on_failure = stage._on_failure
    failure = RunError("it failed here in the recorded run.")

    def pass_on_earlier(results: list[Result]) -> None:
        if stage.node.metrics.calls > calls:
            raise failure
        pass_on(results)

    def tell(_stage: Stage, _error: Exception) -> None:
        stage.node.log.warning("failed in the recorded run, and so ends here too")

    setattr(stage, "_pass_on", pass_on_earlier)  # noqa: B010, since it is a method
    stage._on_failure = tell
    try:
        yield
        if not stage.ended:
            stage.fail(failure)
    finally:
        delattr(stage, "_pass_on")
        stage._on_failure = on_failure


def _recipient(listener: Listener) -> Stage | None:
    """The stage that it calls inline, if it does."""
    owner = getattr(listener.func, "__self__", None) if isinstance(listener, partial) else None
    return owner if isinstance(owner, Stage) else None
