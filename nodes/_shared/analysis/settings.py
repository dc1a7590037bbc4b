"""The settings that analysis nodes have in common."""

from typing import Annotated, ClassVar, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from spectrode.common.errors import SettingError
from spectrode.engine import Hertz, NodeSettings, Seconds
from spectrode.engine.settings import SecondsNeeded


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    start, stop = span
    if not start < stop:
        raise ValueError(f"[{start:g}, {stop:g}] holds nothing.\nWrite [from, to].")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_rising)]
"""[from, to]."""
Alpha = Annotated[float, Field(gt=0, lt=1)]
"""The chance of an error that an interval or a test accepts."""


class TrialSettings(NodeSettings):
    group: ClassVar[str] = "Trial settings"

    start: SecondsNeeded[float] = 0.0
    """With the input `events`: where a trial begins, in seconds after its marker."""
    stop: SecondsNeeded[float | None] = None
    """Where it ends, exclusively."""
    labels: list[str] | None = Field(None, min_length=1)
    """The markers to use. Several are kept apart, in channels such as `C3:left`. If unset, all
    markers are used together."""
    reject: PositiveFloat | None = None
    """Leave out a trial in which any channel of a signal spans more than this, peak to peak."""
    bin_rate: Hertz[PositiveFloat] = 1000.0
    """Spikes are counted in this many bins per second, unless a signal's samples are the bins."""
    thread: bool = True
    queue: PositiveInt = 32768

    @model_validator(mode="after")
    def _has_a_span(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise SettingError(
                f"stop {self.stop:g} s is not after start {self.start:g} s.", setting="stop"
            )
        if self.labels and len(set(self.labels)) < len(self.labels):
            raise SettingError("labels names a marker twice.\nName each once.", setting="labels")
        return self


class PoolSettings(TrialSettings):
    group: ClassVar[str] = "Pool settings"

    pool: int | None = Field(None, ge=1, le=100_000)
    """How many of the latest windows, or trials of each label, make one estimate. If unset: one
    window; or 1,000 trials, as far as they fit in 1 GB."""
    every: PositiveInt = 1
    """Trials only: give a row after every so many trials of a label, and at the end of the run.
    All trials are pooled all the same. It saves time where they are many."""


class HorizonSettings(TrialSettings):
    group: ClassVar[str] = "Horizon settings"

    horizon: Seconds[PositiveFloat] = 600.0
    """Seconds of the latest data, or of each label's latest trials, that make one estimate."""
    step: Seconds[PositiveFloat] = 5.0
    """Seconds of new data from one estimate to the next. A last one comes at the end of the run."""
    min_new: float = Field(0.0, ge=0, le=1)
    """Also wait until this share of the data is new. That bounds the load of a costly estimate."""


class ResamplingSettings(NodeSettings):
    group: ClassVar[str] = "Resampling settings"

    resamples: int = Field(1000, ge=19, le=100_000)
    """Draws for a bootstrap or a test. The least p-value is 1 / (resamples + 1)."""
    seed: NonNegativeInt = 0
    """The same seed gives the same draws."""
