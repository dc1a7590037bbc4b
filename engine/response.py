"""What a chain of linear filters has done to each frequency, beyond a pure delay."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spectrode.engine.messages import Array

_GRID_POINTS = 8192
_GRID_DECADES = 7
"""The frequencies at which a response is surveyed reach this far below Nyquist."""
_HALF_POWER = math.sqrt(0.5)
_NEGLIGIBLE_GAIN = 0.03
"""As a share of the highest."""
_LAG_CANDIDATES = 64
_LAG_REFINEMENTS = 2
_LONGEST_LAG = 2.5
"""A waveform lags by no more than this many times its envelope does."""


@dataclass(frozen=True)
class Recursive:
    """An IIR filter."""

    rate: float
    """Of the samples that it took."""
    sections: Sequence[Sequence[float]]
    """SciPy's: section x (b0, b1, b2, 1, a1, a2)."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", tuple(map(tuple, np.asarray(self.sections).tolist())))

    def at(self, frequencies: Array) -> Array:
        numerators, denominators = self._terms(frequencies)
        return np.asarray((numerators.sum(axis=-1) / denominators.sum(axis=-1)).prod(axis=-1))

    def group_delay(self, frequencies: Array) -> Array:
        """In seconds. It counts as 0 where nothing passes."""
        lags = np.arange(3)
        numerators, denominators = self._terms(frequencies)
        with np.errstate(divide="ignore", invalid="ignore"):
            of_zeros = (numerators * lags).sum(axis=-1) / numerators.sum(axis=-1)
        of_poles = (denominators * lags).sum(axis=-1) / denominators.sum(axis=-1)
        samples = (of_zeros - of_poles).real.sum(axis=-1)
        return np.where(np.isfinite(samples), samples, 0.0) / self.rate

    def _terms(self, frequencies: Array) -> tuple[Array, Array]:
        """Of the numerators and of the denominators, each ... x section x lag."""
        sections = np.array(self.sections)
        powers = np.exp(-2j * np.pi * frequencies[..., None, None] / self.rate * np.arange(3))
        return sections[:, :3] * powers, sections[:, 3:] * powers


@dataclass(frozen=True)
class LinearPhase:
    """A symmetric FIR filter without its delay, as a table, since its taps may be very many."""

    rate: float
    """Of the samples that it took."""
    frequencies: Sequence[float]
    gains: Sequence[float]
    """Real, and straight between the frequencies."""

    def __post_init__(self) -> None:
        for name in ("frequencies", "gains"):
            object.__setattr__(self, name, tuple(np.asarray(getattr(self, name)).tolist()))

    def at(self, frequencies: Array) -> Array:
        return np.asarray(np.interp(frequencies, self.frequencies, self.gains))

    def group_delay(self, frequencies: Array) -> Array:
        return np.zeros(frequencies.shape)


@dataclass(frozen=True)
class Response:
    """The frequency response of some filters in a row. With none, it is 1 at all frequencies.

    Frequencies are in Hz, and lags in seconds.
    """

    filters: Sequence[Recursive | LinearPhase] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "filters", tuple(map(_as_filter, self.filters)))

    def then(self, following: Recursive | LinearPhase) -> "Response":
        return Response([*self.filters, following])

    @property
    def turns_phase(self) -> bool:
        return any(isinstance(one, Recursive) for one in self.filters)

    def at(self, frequencies: ArrayLike) -> Array:
        """The complex factor on each frequency. A negative angle is a lag."""
        given = np.asarray(frequencies, np.float64)
        factors = np.ones(given.shape, np.complex128)
        for one in self.filters:
            factors = factors * one.at(given)
        return factors

    def group_delay(self, frequencies: ArrayLike) -> Array:
        """By how much the amplitude of a narrow rhythm at each frequency lags."""
        given = np.asarray(frequencies, np.float64)
        delays = np.zeros(given.shape)
        for one in self.filters:
            delays = delays + one.group_delay(given)
        return delays

    def envelope_lag(self, band: Sequence[float] | None = None) -> float:
        """The mean group delay of the power that passes, within `band` if there is one."""
        if not self.turns_phase:
            return 0.0
        if band is None:
            frequencies = self._grid
            widths = frequencies  # of a logarithmic grid's steps
        else:
            frequencies = np.linspace(band[0], band[1], _GRID_POINTS // 16)
            widths = np.ones(len(frequencies))
        powers = np.abs(self.at(frequencies)) ** 2 * widths
        if not powers.any():
            return 0.0
        return max(0.0, float(np.average(self.group_delay(frequencies), weights=powers)))

    @cached_property
    def waveform_lag(self) -> float:
        """The shift at which the filtered signal is most like the original, if that is 1/f noise.

        For a low-pass it is about the group delay, and for a high-pass or a notch it is 0.
        """
        if not self.turns_phase:
            return 0.0
        factors = self.at(self._grid)
        passing = np.abs(factors) > _NEGLIGIBLE_GAIN * np.abs(factors).max()
        frequencies = self._grid[passing]
        factors = factors[passing]
        lags = np.linspace(0.0, _LONGEST_LAG * self.envelope_lag(), _LAG_CANDIDATES)
        for _ in range(1 + _LAG_REFINEMENTS):
            likeness = (factors * np.exp(2j * np.pi * frequencies * lags[:, None])).real.sum(axis=1)
            best = float(lags[likeness.argmax()])
            spacing = lags[1] - lags[0]
            lags = np.linspace(max(0.0, best - spacing), best + spacing, _LAG_CANDIDATES)
        return best

    def pass_band(self) -> tuple[float, float] | None:
        """The lowest and highest frequency with half of the top power. None without filters."""
        if not self.filters:
            return None
        gains = np.abs(self.at(self._grid))
        passing = self._grid[gains >= _HALF_POWER * gains.max()]
        lowest = 0.0 if passing[0] == self._grid[0] else float(passing[0])
        return lowest, float(passing[-1])

    @property
    def _grid(self) -> Array:
        """Logarithmic, up to the Nyquist frequency of the slowest filter."""
        nyquist = min(one.rate for one in self.filters) / 2
        return np.asarray(nyquist * np.logspace(-_GRID_DECADES, 0, _GRID_POINTS))


def _as_filter(given: Recursive | LinearPhase | Mapping[str, Any]) -> Recursive | LinearPhase:
    """Files hold a filter as a mapping of its fields."""
    if not isinstance(given, Mapping):
        return given
    return Recursive(**given) if "sections" in given else LinearPhase(**given)
