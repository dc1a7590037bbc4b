"""What a fitted GLM says of the rate: against each covariate, and after a spike."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spectrode.dsp.trials.poisson_inference import Interval
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part, Reference, interval_around
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.glm_columns import History, Tuning
from spectrode.nodes._shared.analysis.glm_design import Layout, Observations
from spectrode.nodes._shared.analysis.glm_terms import BASES, Term

RATE_PORTS = ("rate", "rate_low", "rate_high")
HISTORY_PORTS = ("history", "history_low", "history_high")
CURVE_PORTS = (*RATE_PORTS, "covariate", *HISTORY_PORTS)
NO_TERM = ["none"]
"""The one entry, always NaN, of a port that no term fills."""

_POINTS = 101

Judge = Callable[[Array], Interval]
"""From rows of a design to their log rates."""


class Curves:
    """Describes and fills `CURVE_PORTS`."""

    def __init__(self, layout: Layout, bin_rate: float) -> None:
        self._layout = layout
        self._bin_rate = bin_rate
        all_columns = layout.columns.items()
        self._tunings = [name for name, one in all_columns if isinstance(one, Tuning)]
        lags = {name: one.lags for name, one in all_columns if isinstance(one, History)}
        self._histories = list(lags)
        self._lags = max(lags.values(), key=len, default=np.array([1 / bin_rate]))

    def describe(self, units: Sequence[str]) -> dict[str, SignalInfo]:
        axes = {"term": self._tunings or NO_TERM, "point": range(_POINTS)}
        rate = SignalInfo(rate=0, channels=units, unit="spikes/s", axes=axes)
        gain = rate.replace(unit="1", axes={"term": self._histories or NO_TERM, "lag": self._lags})
        return {
            **dict.fromkeys(RATE_PORTS, rate),
            "covariate": rate.replace(unit=""),
            **dict.fromkeys(HISTORY_PORTS, gain),
        }

    def estimate(self, observed: Observations, judge: Judge | None) -> dict[str, Array]:
        """Without a `judge`, as after a failed fit, all is NaN."""
        rates = np.full((len(RATE_PORTS), len(self._tunings) or 1, _POINTS), np.nan)
        points = np.full(rates.shape[1:], np.nan)
        gains = np.full((len(HISTORY_PORTS), len(self._histories) or 1, len(self._lags)), np.nan)
        if judge is not None:
            for index, name in enumerate(self._tunings):
                points[index] = _points_of(name, observed)
                rows = self._rows_along(name, points[index], observed)
                rates[:, index] = self._bin_rate * _with_band(judge(rows))
            for index, name in enumerate(self._histories):
                rows = self._rows_after_a_spike(name, observed)
                gains[:, index, : len(rows)] = _with_band(judge(rows))
        return {
            **dict(zip(RATE_PORTS, rates, strict=True)),
            "covariate": points,
            **dict(zip(HISTORY_PORTS, gains, strict=True)),
        }

    def _rows_after_a_spike(self, name: str, observed: Observations) -> Array:
        columns = observed.columns[name]
        assert isinstance(columns, History)
        rows = np.zeros((len(columns.lags), len(self._layout.names)))
        rows[:, self._layout.places[name]] = self._layout.padded(name, columns.after_one_spike())
        return rows

    def _rows_along(self, varied: str, points: Array, observed: Observations) -> Array:
        """Rows of the design in which one term's covariate varies, and the others are held."""
        layout = self._layout
        states = self._switch_states(varied)
        rows = np.zeros((len(points), len(layout.names)))
        rows[:, 0] = 1
        for name, term in layout.terms.items():
            is_on = term.during is None or states[term.during]
            is_off = term.outside is not None and states[term.outside]
            if is_off or not is_on:
                continue
            columns = observed.columns[name]
            if name in states:
                rows[:, layout.places[name]] = states[name]
            elif isinstance(columns, Tuning):
                part = columns.at(points) if name == varied else _held(name, columns, observed)
                rows[:, layout.places[name]] = layout.padded(name, part)
        return rows

    def _switch_states(self, varied: str) -> dict[str, bool]:
        """As `at` says, or else off; but such that the varied term applies."""
        terms = self._layout.terms
        states = {
            name: bool(term.at) for name, term in terms.items() if BASES[term.basis].is_switch
        }
        if during := terms[varied].during:
            states[during] = True
        if outside := terms[varied].outside:
            states[outside] = False
        return states


def curve_displays(terms: Mapping[str, Term]) -> dict[str, Display]:
    bases = [BASES[term.basis] for term in terms.values()]
    has_tuning = any(basis.input_kind == SignalInfo.kind and not basis.is_switch for basis in bases)
    has_history = any(term.basis == "history" for term in terms.values())
    return {
        "rate": Display(curves=True, starts_hidden=not has_tuning),
        **interval_around("rate", low="rate_low", high="rate_high"),
        "covariate": Display(drawn_on="rate", part=Part.POSITION),
        "history": Display(curves=True, reference=Reference.ONE, starts_hidden=not has_history),
        **interval_around("history", low="history_low", high="history_high"),
    }


def _points_of(name: str, observed: Observations) -> Array:
    columns = observed.columns[name]
    assert isinstance(columns, Tuning)
    if columns.range is not None:
        return np.linspace(*columns.range, _POINTS)
    applies = observed.usable
    if name in observed.switches:
        applies = applies & (observed.switches[name][:, 0] == 1)
    values = observed.covariates[name][applies if applies.any() else observed.usable]
    return np.asarray(np.linspace(values.min(), values.max(), _POINTS))


def _held(name: str, columns: Tuning, observed: Observations) -> Array:
    """One row: as `at` says; or else no effect for a phase, and the mean over the spikes."""
    if columns.term.at is not None:
        return columns.at(np.array([columns.term.at]))
    if columns.term.basis == "phase":
        return np.zeros((1, len(columns.suffixes)))
    at_spikes = observed.counts > 0
    values = observed.covariates[name][observed.usable][at_spikes]
    weights = observed.counts[at_spikes]
    return np.asarray(np.average(columns.at(values), axis=0, weights=weights, keepdims=True))


def _with_band(logarithms: Interval) -> Array:
    return np.asarray(np.exp([logarithms.value, logarithms.low, logarithms.high]))
