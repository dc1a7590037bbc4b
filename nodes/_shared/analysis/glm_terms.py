"""The terms of a point-process GLM, as a config gives them."""

from collections.abc import Set
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, model_validator

from spectrode.engine import Band, EventsInfo, NodeSettings, SignalInfo, SpikesInfo
from spectrode.engine.settings import Seconds
from spectrode.nodes._shared.analysis.settings import Span
from spectrode.nodes._shared.channels import Choice


class Basis(NamedTuple):
    """What a term with this basis takes."""

    input_kind: str
    needs: Set[str]
    """The keys that the term must have."""
    takes: Set[str]
    """Those that it may have besides."""
    is_switch: bool = False
    """Whether it is 0 or 1, so that other terms can be limited to it."""


BASES = {
    "polynomial": Basis(
        SignalInfo.kind, needs={"input"}, takes={"channel", "degree", "range", "at", "aic"}
    ),
    "bumps": Basis(
        SignalInfo.kind, needs={"input", "range"}, takes={"channel", "count", "at", "aic"}
    ),
    "direction": Basis(SignalInfo.kind, needs={"input"}, takes={"channel", "at"}, is_switch=True),
    "phase": Basis(SignalInfo.kind, needs={"input"}, takes={"channel", "band", "length", "at"}),
    "period": Basis(
        EventsInfo.kind, needs={"range"}, takes={"input", "label", "at"}, is_switch=True
    ),
    "label": Basis(EventsInfo.kind, needs={"label"}, takes={"at"}, is_switch=True),
    "history": Basis(SpikesInfo.kind, needs={"span"}, takes={"input", "channel", "smooth", "aic"}),
}
_KEYS_OF_EVERY_TERM = {"basis", "during", "outside"}


class Term(BaseModel):
    """One term of a `glm`: its `basis`, and the keys that this takes."""

    model_config = NodeSettings.model_config

    basis: Literal["polynomial", "bumps", "direction", "phase", "period", "label", "history"]
    input: str | None = None
    channel: Choice | None = None
    degree: int | None = Field(None, ge=1, le=6)
    range: Seconds[Span] | None = None
    count: PositiveInt | None = None
    band: Band | None = None
    length: Seconds[PositiveFloat] | None = None
    label: str | None = None
    span: Seconds[PositiveFloat] | None = None
    smooth: Seconds[PositiveFloat] | None = None
    during: str | None = None
    outside: str | None = None
    at: float | None = None
    aic: Literal["compare", "choose"] | None = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        basis = BASES[self.basis]
        given = {key for key, value in self if value is not None} - _KEYS_OF_EVERY_TERM
        if missing := basis.needs - given:
            raise ValueError(f"the basis {self.basis} needs `{min(missing)}`.\nAdd it.")
        if stray := given - basis.needs - basis.takes:
            raise ValueError(
                f"`{min(stray)}` has no meaning for the basis {self.basis}.\nRemove it."
            )
        if basis.is_switch and self.at not in (None, 0, 1):
            raise ValueError(f"`at` is {self.at:g}, but the term is a switch.\nUse 0 or 1.")
        if self.aic and self.basis == "polynomial" and self.degree is None:
            raise ValueError("`aic` tries each degree up to `degree`, which is missing.\nAdd it.")
        return self
