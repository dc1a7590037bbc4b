"""What one node declares about its output, for a node or a display further down to act on.

A fact travels in the description's `made_with`, because that is what files, models and recordings
keep. Only this module knows under which keys.
"""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar, Self

from spectrode.engine import SignalInfo


@dataclass(frozen=True)
class Fact:
    """Its fields are stored as `topic.field`. One that is None is not stored."""

    topic: ClassVar[str]

    def declare(self, info: SignalInfo, **other_settings: Any) -> SignalInfo:
        """A copy of `info` with this fact, and with `other_settings` that only models check."""
        own = {name: value for name, value in vars(self).items() if value is not None}
        return info.noting(self.topic, **own, **other_settings)

    @classmethod
    def of(cls, info: SignalInfo) -> Self | None:
        """The fact as the first node of its kind in the chain declared it; None if none did."""
        values = {}
        for field in fields(cls):
            key = f"{cls.topic}.{field.name}"
            if key in info.made_with:
                values[field.name] = info.made_with[key]
            elif field.default is MISSING:
                return None
        return cls(**values) if values else None


@dataclass(frozen=True, kw_only=True)
class Spectra(Fact):
    """The rows are spectra, or are made from spectra.

    A model that does not match names the first field that differs, so their order matters.
    """

    topic = "spectrogram"

    rate: float | None = None
    """Of the samples that were transformed."""
    window: float | None = None
    step: float | None = None
    half_bandwidth: float | None = None
    taper: str | None = None
    """Its shape, from the nodes that offer a choice."""
    tapers: float | None = None
    """How many independent estimates each is the mean of. None for a model's spectrum."""
    fmin: float | None = None
    fmax: float | None = None
    nfft: int | None = None
    normalize: bool | None = None
    """Whether they were divided by a firing rate."""


@dataclass(frozen=True)
class FilledBands(Fact):
    """Bands reach beyond the outermost frequencies of their spectra, and were filled out.

    Models that were trained without this fact saw only the part between those frequencies.
    """

    topic = "filled_bands"

    growth: Sequence[float]
    """For each band, the factor by which that raises the result for white noise."""
    decibels: bool


@dataclass(frozen=True)
class DetectorScores(Fact):
    """Each channel is a detector's score for one label."""

    topic = "detector"

    lead: float


@dataclass(frozen=True)
class JoinedFeatures(Fact):
    """The channels come from several inputs, and are named `input/channel`."""

    topic = "join"

    inputs: Mapping[str, Mapping[str, int]]
    """For each input, the size of each of its axes, before they were flattened."""


@dataclass(frozen=True)
class SingleTrials(Fact):
    """Each row is one trial, and no estimate from several."""

    topic = "trials"

    single: str
    """The port that they leave by."""


@dataclass(frozen=True)
class SplitByLabel(Fact):
    """Each channel of the input has become one for each label, such as `C3:left`."""

    topic = "trials"

    labels: Sequence[str]
