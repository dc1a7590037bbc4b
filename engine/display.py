"""How a node wants its ports shown, where their descriptions do not say it. It is not public."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum


class Part(StrEnum):
    """What a port's numbers are to the panel that draws them."""

    VALUE = "value"
    LOWER_BOUND = "lowerBound"
    """With `UPPER_BOUND`, an interval around the value. Both have its shape."""
    UPPER_BOUND = "upperBound"
    LEVEL = "level"
    """A dashed line: one number for each label or channel, or a curve of the value's shape."""
    LOWER_LEVEL = "lowerLevel"
    """A second one, for a range that chance stays in."""
    POSITION = "position"
    """Where each number of a set of `curves` stands across, if that is not known at the start."""
    TRIAL_COUNT = "trialCount"
    """One number for each label: how many trials the value is made of."""


class Reference(StrEnum):
    """The faint line that a curve is to be compared with."""

    ZERO = "zero"
    ONE = "one"
    DIAGONAL = "diagonal"


class Emphasis(StrEnum):
    """How an event stands out from the others."""

    PLAIN = "plain"
    STRONG = "strong"
    DISTINCT = "distinct"
    FAINT = "faint"


@dataclass(frozen=True, kw_only=True)
class Display:
    """How one port is shown. The defaults suit most ports."""

    starts_hidden: bool = False
    """Whether it is of minor interest, so that its panels show only when asked for."""
    drawn_on: str | None = None
    """Another port of the same node, on whose panel this one is drawn as `part`."""
    part: Part = Part.VALUE
    linear: bool = False
    """Whether it is no power, though it has a unit and an axis of frequency."""
    curves: bool = False
    """Whether the first of its two axes names curves along the second, so that it is no map."""
    reference: Reference = Reference.ZERO
    levels: Sequence[float] = ()
    """Lines across its panel against time, as they are at present: one, or one for each channel."""
    listed: bool = True
    """False for events that the user already sees by another way."""
    emphasis: Mapping[str, Emphasis] = field(default_factory=dict)
    """For events, by label. Other labels are plain."""


MINOR = Display(starts_hidden=True)


def interval_around(port: str, *, low: str, high: str) -> dict[str, Display]:
    """The displays of the ports `low` and `high`, which bound the values of `port`."""
    return {
        low: Display(drawn_on=port, part=Part.LOWER_BOUND),
        high: Display(drawn_on=port, part=Part.UPPER_BOUND),
    }
