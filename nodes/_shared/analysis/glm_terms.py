"""The terms of a point-process GLM: from their settings to columns of the design."""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, model_validator
from scipy.signal import lfilter

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, NodeSettings, SignalInfo, SpikesInfo
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.blocks import EDGE, Block
from spectrode.nodes._shared.analysis.settings import Span
from spectrode.nodes._shared.channels import Choice, find_channels

# Each basis: the kind of its input, the keys that it needs, and those that it takes besides.
_BASES: dict[str, tuple[str, set[str], set[str]]] = {
    "polynomial": ("signal", {"input"}, {"channel", "degree"}),
    "bumps": ("signal", {"input", "range"}, {"channel", "count"}),
    "direction": ("signal", {"input"}, {"channel"}),
    "phase": ("signal", {"input"}, {"channel", "band", "length"}),
    "period": ("events", {"range"}, {"input", "label"}),
    "label": ("events", {"label"}, set()),
    "history": ("spikes", {"span"}, {"input", "channel", "smooth"}),
}


class Term(BaseModel):
    model_config = NodeSettings.model_config

    basis: Literal["polynomial", "bumps", "direction", "phase", "period", "label", "history"]
    input: str | None = None
    channel: Choice | None = None
    degree: int | None = Field(None, ge=1, le=6)
    range: Span | None = None
    count: PositiveInt | None = None
    band: Band | None = None
    length: PositiveFloat | None = None
    label: str | None = None
    span: PositiveFloat | None = None
    smooth: PositiveFloat | None = None
    during: str | None = None
    outside: str | None = None

    @model_validator(mode="after")
    def _has_its_keys(self) -> Self:
        _, needed, taken = _BASES[self.basis]
        given = {key for key, value in self if value is not None} - {"basis", "during", "outside"}
        if missing := needed - given:
            raise ValueError(f"the basis {self.basis} needs `{min(missing)}`.\nAdd it.")
        if stray := given - needed - taken:
            raise ValueError(
                f"`{min(stray)}` has no meaning for the basis {self.basis}.\nRemove it."
            )
        return self


class Columns:
    """One term, checked against the node's inputs."""

    def __init__(
        self, name: str, term: Term, infos: Mapping[str, Info], rate: float, on_trials: bool
    ) -> None:
        self.term, kind = term, _BASES[term.basis][0]
        self._channel, self._filter = 0, None
        if term.input is not None:
            fitting = [role for role, info in infos.items() if info.kind == kind]
            if term.input not in fitting:
                advice = suggest(term.input, fitting, f"inputs that give {kind}")
                raise SettingError(
                    f"terms: '{name}' needs {kind}, and '{term.input}' is none.\n{advice}",
                    setting="terms",
                )
            if isinstance(info := infos[term.input], SignalInfo | SpikesInfo):
                names = info.columns() if isinstance(info, SignalInfo) else info.units
                self._channel = find_channels(names, [term.channel or 0], "terms")[0]
            if term.band and isinstance(info, SignalInfo):
                self._filter = ZeroPhase(info.rate, *term.band, term.length)
        elif kind == "events" and not on_trials:
            raise SettingError(
                f"terms: '{name}' is about trials.\nAdd the input `events`.", setting="terms"
            )
        suffixes = [""]
        if term.basis == "polynomial":
            suffixes += [f"^{power}" for power in range(2, (term.degree or 1) + 1)]
        elif term.basis == "phase":
            suffixes = [" cos", " sin"]
        elif term.range and term.basis == "bumps":
            self._centres = np.linspace(*term.range, max(2, term.count or 8))
            suffixes = [f" {centre:.4g}" for centre in self._centres]
        elif term.span:
            lags = np.arange(1, sample_count("terms: span", term.span, rate) + 1) / rate
            self._kernels, centres = np.eye(len(lags)), lags
            if term.smooth:
                centres = (
                    np.arange(np.ceil(term.span / term.smooth - 1e-9) + 1) - 0.5
                ) * term.smooth
                self._kernels = np.exp(-2 * ((lags - centres[:, None]) / term.smooth) ** 2)
            suffixes = [f" {1000 * centre:.4g} ms" for centre in centres]
        self.names = [name + suffix for suffix in suffixes]

    @property
    def per_unit(self) -> bool:
        """Whether it is the fitted unit's own history. Other terms are alike for all units."""
        return self.term.basis == "history" and not self.term.input

    def __call__(self, block: Block, unit: int = 0) -> Array:
        """Time x column, with NaN where the term is not known."""
        term = self.term
        if term.basis == "history":
            source = (term.input, self._channel) if term.input else ("spikes", unit)
            return self._history(block.counts(*source))
        if _BASES[term.basis][0] == "events":
            return self._indicator(block)[:, None].astype(np.float64)
        assert term.input is not None
        stream = block.streams[term.input]
        values = stream.data.reshape(len(stream), -1 if len(stream) else self._channel + 1)
        values = values[:, self._channel].astype(np.float64)
        if term.basis == "direction":
            values = np.heaviside(np.diff(values, prepend=values[:1]), 0)
        elif self._filter is not None:
            values = np.angle(self._filter(values, analytic=True))
        values = block.on_grid(term.input, values)[:, None]
        if term.basis == "phase":
            return np.hstack([np.cos(values), np.sin(values)])
        if term.basis == "bumps":
            return np.asarray(
                np.exp(-2 * ((values - self._centres) / np.diff(self._centres)[0]) ** 2)
            )
        return np.asarray(values ** np.arange(1, len(self.names) + 1))

    def _history(self, counts: Array) -> Array:
        lags = self._kernels.shape[1]
        if self.term.smooth:
            columns = np.column_stack([lfilter(np.r_[0, k], 1, counts) for k in self._kernels])
        else:
            padded = np.r_[np.zeros(lags), counts[:-1]]
            columns = np.lib.stride_tricks.sliding_window_view(padded, lags)[:, ::-1].copy()
        columns[:lags] = np.nan
        return columns

    def _indicator(self, block: Block) -> Array:
        term, inside = self.term, np.zeros(len(block.times), bool)
        times, labels = [block.marker], [block.label]
        if term.input is not None:
            times, labels = block.streams[term.input].times, block.streams[term.input].labels
        for time, label in zip(times, labels, strict=True):
            if term.label in (None, str(label)):
                edges = time + np.array(term.range or (-np.inf, np.inf)) - EDGE
                inside[slice(*block.times.searchsorted(edges))] = True
        return inside
