"""From a page's steps to the turns in which the player takes them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from spectrode.recording.steps import Detail, Push, Send, Step


@dataclass(slots=True)
class Turn:
    """One push of the graph, with what happened during it."""

    step: Push
    joined: list[Send] = field(default_factory=list)
    """Earlier rows of the same signal, which go in one message with those of `step`."""
    details: list[Detail] = field(default_factory=list)


def turns(steps: Iterable[Step], join: bool) -> Iterator[Turn]:
    """With `join`, rows of a signal that follow each other make one turn, which is faster."""
    turn: Turn | None = None
    for step in steps:
        if isinstance(step, Push):
            if join and turn is not None and _join(turn, step):
                continue
            if turn is not None:
                yield turn
            turn = Turn(step)
        elif turn is not None:
            if turn.joined:  # what made a node read the clock stays a turn of its own
                *earlier, latest = turn.joined
                yield Turn(latest, joined=earlier)
                turn.joined = []
            turn.details.append(step)
    if turn is not None:
        yield turn


def _join(turn: Turn, step: Step) -> bool:
    """Make `step` the end of `turn`, if it can be."""
    previous = turn.step
    if turn.details or not isinstance(previous, Send) or not isinstance(step, Send):
        return False
    if not step.continues(previous):
        return False
    turn.joined.append(previous)
    turn.step = step
    return True
