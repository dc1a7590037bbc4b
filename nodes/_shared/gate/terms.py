"""A gate's settings, and the words of its decisions."""

from dataclasses import dataclass, field
from enum import StrEnum

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from spectrode.engine import Live, NodeSettings, Seconds
from spectrode.engine.settings import Limit


class GateSettings(NodeSettings):
    armed: Live[bool] = False
    """Nothing is sent until this is true. Use `spectrode arm`, or a `control` node."""
    detect_only: Live[bool] = False
    """Decide and log as usual, but send nothing, and spend nothing of the budgets."""
    refractory: Live[Seconds[NonNegativeFloat]] = 0.1
    """Seconds between two triggers, at least."""
    max_per_minute: Live[Limit[PositiveInt | None]] = None
    """At most so many triggers in any 60 s."""
    max_total: Live[Limit[NonNegativeInt | None]] = None
    """At most so many in this run. A new run starts from 0."""
    max_age: Live[Seconds[PositiveFloat]] = 0.1
    """Live: hold fire when the newest sample of any input is older than this."""
    expiry: Live[Seconds[PositiveFloat]] = 0.05
    """A trigger that cannot leave within this many seconds of being due is not sent."""
    delay: Live[Seconds[NonNegativeFloat]] = 0.0
    """Seconds from a candidate to its trigger."""
    jitter: Live[Seconds[NonNegativeFloat]] = 0.0
    """A further random delay, evenly spread from 0 to this."""
    sham_fraction: Live[float] = Field(0.0, ge=0, le=1)
    """This share of the triggers is logged as sham and not sent. They count towards all limits."""
    seed: NonNegativeInt = 0
    """For the shams and the jitter."""
    veto_for: Live[Seconds[NonNegativeFloat]] = 0.5
    """Seconds for which a veto lasts after its event, or after its signal was last not 0."""
    settle: Live[Seconds[NonNegativeFloat]] = 0.5
    """Seconds to hold fire after the start, a calibration or a gap, while filters settle."""
    disarm_on_fault: bool = False
    """Disarm at a gap, a stall, stale data or an input that is lost, instead of going on when the
    data are good again."""
    labels: Limit[list[str] | None] = None
    """The events that are candidates; all, if unset."""


class Outcome(StrEnum):
    """What became of a candidate. Files and recordings store these texts."""

    FIRED = "fired"
    SHAM = "sham"
    SUPPRESSED = "suppressed"
    NOT_SENT = "not sent"
    """It fired, but an output did not take it."""
    UNCERTAIN = "uncertain"
    """It fired, and an output cannot tell whether it has left."""


class Reason(StrEnum):
    """Why a candidate was suppressed. Files and recordings store these texts."""

    DISARMED = "disarmed"
    CALIBRATION = "calibration"
    """The inputs have not settled since the start, or since a calibration."""
    GAP = "gap"
    """Samples were lost: while it waited, or too shortly before it."""
    INPUT_UNKNOWN = "input unknown"
    """Likewise, a stream behind the candidates was unknown, such as the markers for `blank`."""
    STALE = "stale"
    """It was older than `max_age` when it came."""
    CLOCK = "clock"
    """It was dated more than `max_age` into the future."""
    LATE = "late"
    """It could not leave within `expiry`, or its due time is not finite."""
    BUSY = "busy"
    """Too many others were waiting."""
    STALL = "stall"
    """When it was due, the newest data were older than `max_age`."""
    VETO = "veto"
    VETO_UNKNOWN = "veto unknown"
    NOT_ENABLED = "not enabled"
    ENABLE_UNKNOWN = "enable unknown"
    REFRACTORY = "refractory"
    BUDGET_PER_MINUTE = "budget per minute"
    BUDGET_PER_RUN = "budget per run"
    DETECT_ONLY = "detect only"
    """It broke no rule."""
    END_OF_RUN = "end of run"


_NOT_KNOWN = "its stream is NaN, silent, ended, on another clock, or has lost samples"
TROUBLES = {
    Reason.STALE: (
        "the data are older than max_age: the sender stalled, or processing cannot keep up"
    ),
    Reason.CLOCK: "the data are dated in the future: the sender's clock is wrong",
    Reason.STALL: "the data have stopped coming",
    Reason.LATE: "a trigger could not leave on time",
    Reason.GAP: "samples were lost",
    Reason.INPUT_UNKNOWN: "an input is away, has ended, or is on another clock",
    Reason.VETO_UNKNOWN: f"the veto is unknown: {_NOT_KNOWN}",
    Reason.ENABLE_UNKNOWN: f"the enable is unknown: {_NOT_KNOWN}",
}
"""The reasons that mean that something is wrong, each with the words of its warning."""


@dataclass(order=True)
class Candidate:
    """An event that may become a trigger. Candidates sort by `due`, and then by arrival."""

    due: float
    """When it is to be sent."""
    id: int
    """Its number in the order of arrival, from 1."""
    label: str = field(compare=False)
    detected: float = field(compare=False)
    """The event's own time."""


@dataclass(frozen=True)
class Decision:
    """What became of one candidate, and when."""

    time: float
    candidate: Candidate
    outcome: Outcome
    reason: str | None = None
    """A `Reason` if it was suppressed; the output and its words if it was not sent."""
