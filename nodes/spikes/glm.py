"""The `glm` node."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt

from spectrode.dsp.trials.poisson import PoissonFit, failed_fit, fit_poisson
from spectrode.dsp.trials.poisson_inference import intervals, likelihood_ratio_p
from spectrode.dsp.trials.rescaling import exactly_rescaled, plainly_rescaled
from spectrode.dsp.trials.spike_trains import ks_bound, ks_distance
from spectrode.engine import Events, EventsInfo, SignalInfo, SpikesInfo, ports_of
from spectrode.engine.display import Display, interval_around
from spectrode.engine.messages import Array
from spectrode.engine.settings import Seconds
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.glm_choice import CHOICE_PORTS, Choice, choice_displays
from spectrode.nodes._shared.analysis.glm_columns import Phase
from spectrode.nodes._shared.analysis.glm_curves import CURVE_PORTS, Curves, curve_displays
from spectrode.nodes._shared.analysis.glm_design import Layout, Observations
from spectrode.nodes._shared.analysis.glm_terms import Term
from spectrode.nodes._shared.analysis.ks_plots import (
    KS_DISPLAYS,
    KS_PORTS,
    describe_ks_plots,
    ks_plots,
)
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away
from spectrode.nodes._shared.validity import RangeWarnings

_STATISTICS = ("ok", "spikes", "log likelihood", "aic", "ks", "corrected ks", "ks bound")
_FIT_PORTS = ("coefficients", "low", "high", "p", "tests", "summary", "residual")
_PLOT_PORTS = (*KS_PORTS, *CURVE_PORTS, *CHOICE_PORTS)
_RESIDUAL_SHARES = np.linspace(0, 1, 201)[1:]
"""The shares of the data after which the residual is given."""
_COPIES_OF_THE_DESIGN = 5
"""About how many a fit holds at once."""
_FEWEST_BINS_IN_A_CYCLE = 6
"""With so many, a phase term comes out 5% too weak."""
_MOST_NAMED = 5
"""Of the columns that a separated fit leaves unknown."""


class _Rescaled(NamedTuple):
    """A unit's intervals, as numbers that are uniform if the model is right."""

    corrected: Array
    plain: Array


class _Field(NamedTuple):
    """The Gaussian that a quadratic term amounts to, with all other terms at 0."""

    centre: float
    width: float
    peak: float
    """In spikes/s."""


class Glm(Accumulating):
    """A point-process GLM of each unit's spikes, refitted as data arrive.

    It takes `spikes`; `events` if it is to work on trials; and further inputs under any names, for
    the `terms` to use. The logarithm of the expected count per bin is a constant plus the `terms`.

    Its signals have a channel per unit. Ports `coefficients`, with Wald's `low`, `high` and `p`;
    `tests`, each term's p-value against the model without it; `summary`; and `residual`, the
    cumulative count less its expectation. Port `problems` has an event `separated` or `failed` for
    each fit that is; its unknowns are NaN.

    Three plots follow, each with ports for its band: `ks_plot`; `rate`, the fitted rate against
    each term's `covariate`; and `history`, the factor on the rate after a spike. For terms with the
    key `aic`, port `aic` has that of each of the `candidates`, and `best` the size with the least.
    """

    class Settings(HorizonSettings):
        terms: dict[str, Term] = Field(min_length=1)
        """A name for each term, with its `basis` and what that takes; see the page on GLMs."""
        skip: Seconds[NonNegativeFloat] = 0.0
        """Seconds to leave out at the start of each trial or stretch. To compare two models by
        AIC, set it to the longer history, so that they are fitted to the same bins."""
        alpha: Alpha = 0.05
        """The chance behind the intervals and the KS bound."""
        seed: NonNegativeInt = 0
        """For the random part of the corrected KS distance."""
        min_new: float = Field(0.1, ge=0, le=1)

    settings: Settings
    ports = signal_ports(*_FIT_PORTS) | ports_of(problems=EventsInfo) | signal_ports(*_PLOT_PORTS)
    binned = True
    splits_labels = False

    _units: Sequence[str]
    _layout: Layout
    _curves: Curves
    _choice: Choice
    _quadratic_terms: list[str]
    """Those that describe a field, with a centre, a width and a peak rate."""
    _unsent_problems: list[Events]
    _problem_count: int
    _range_warnings: RangeWarnings

    def port_displays(self) -> dict[str, Display]:
        return {
            **interval_around("coefficients", low="low", high="high"),
            **KS_DISPLAYS,
            **curve_displays(self.settings.terms),
            **choice_displays(self.settings.terms),
        }

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None, **covariates: Info
    ) -> Any:
        terms = self.settings.terms
        self._units = spikes.units
        cutter = self.connect(events, spikes=spikes, **covariates)
        self._layout = Layout(terms, cutter, self.on_trials)
        self._curves = Curves(self._layout, self.rate)
        self._choice = Choice(self._layout, cutter, self.on_trials)
        self._quadratic_terms = [name for name, term in terms.items() if term.degree == 2]
        self._unsent_problems = []
        self._problem_count = 0
        self._range_warnings = RangeWarnings(self.log)
        for name, term in terms.items():
            info = covariates.get(term.input or "")
            if term.band and isinstance(info, SignalInfo) and not info.axes:
                warn_if_filtered_away(self.log, info, term.band, f"the band of '{name}'")
        signals = self.describe(
            self._describe_signals(), columns=_COPIES_OF_THE_DESIGN * len(self._layout.names)
        )
        return signals | {"problems": EventsInfo(values=["unit", "reason"])}

    def _describe_signals(self) -> dict[str, SignalInfo]:
        statistics = list(_STATISTICS)
        for name in self._quadratic_terms:
            statistics += [f"{name} {part}" for part in _Field._fields]
        info = SignalInfo(rate=0, channels=self._units, axes={"term": self._layout.names})
        return {
            **dict.fromkeys(_FIT_PORTS, info),
            "tests": info.replace(axes={"term": list(self.settings.terms)}),
            "summary": info.replace(axes={"statistic": statistics}),
            "residual": info.replace(unit="spikes", axes={"share of the data": _RESIDUAL_SHARES}),
            **describe_ks_plots(self._units, _Rescaled._fields),
            **self._curves.describe(self._units),
            **self._choice.describe(self._units),
        }

    def estimate(self, blocks: list[Block]) -> Estimate:
        self._warn_of_choices()
        self._warn_of_wide_bins(blocks[-1])
        skip = round(self.settings.skip * self.rate)
        by_unit = self._layout.observations(blocks, len(self._units), skip)
        each = [self._estimate_unit(observed) for observed in by_unit]
        return stacked(each, _FIT_PORTS + _PLOT_PORTS)

    def _warn_of_choices(self) -> None:
        for name, term in self.settings.terms.items():
            if term.aic == "choose":
                self._range_warnings.warn(
                    f"each p-value and interval of '{name}'",
                    "its size is chosen on the same data, which makes them optimistic",
                    "To test it, set the size that port `best` gives, and fit other data.",
                )

    def _warn_of_wide_bins(self, block: Block) -> None:
        for name, columns in self._layout.columns.items():
            frequency = columns.frequency(block) if isinstance(columns, Phase) else 0.0
            if self.rate < _FEWEST_BINS_IN_A_CYCLE * frequency:
                self._range_warnings.warn(
                    f"the depth of '{name}'",
                    f"a cycle of {frequency:.3g} Hz has only {self.rate / frequency:.2g} bins, "
                    "which blur its phase and make the locking look weaker",
                    f"Set `bin_rate` to at least {2 * _FEWEST_BINS_IN_A_CYCLE * frequency:.0f}.",
                )

    def _estimate_unit(self, observed: Observations) -> Estimate:
        alpha = self.settings.alpha
        counts = observed.counts
        choices = self._choice.estimate(observed)
        fit = self._fit(observed)
        judge = partial(intervals, fit=fit, design=observed.design, counts=counts, alpha=alpha)
        coefficients = np.full((4, len(self._layout.names)), np.nan)
        tests = np.full(len(self.settings.terms), np.nan)
        residual = np.full(len(_RESIDUAL_SHARES), np.nan)
        rescaled = _Rescaled(corrected=np.empty(0), plain=np.empty(0))
        is_fitted = fit.problem != "failed"
        if is_fitted:
            is_known = np.isfinite(fit.coefficients)
            coefficients[:, is_known] = judge(np.eye(len(is_known))[is_known])
            for index, name in enumerate(self.settings.terms):
                tested = self._layout.mask(name)
                tests[index] = likelihood_ratio_p(fit, observed.design, counts, tested)
            rows = np.ceil(_RESIDUAL_SHARES * len(counts)).astype(np.int64) - 1
            residual = np.cumsum(counts - fit.expected)[rows]
            random = np.random.default_rng([self.settings.seed, self.made, observed.unit])
            rescaled = _Rescaled(
                corrected=exactly_rescaled(fit.expected, counts, random),
                plain=plainly_rescaled(fit.expected, counts),
            )
        return {
            **dict(zip(("coefficients", "low", "high", "p"), coefficients, strict=True)),
            "tests": tests,
            "summary": self._summary(fit, counts, rescaled),
            "residual": residual,
            **ks_plots(rescaled, alpha),
            **self._curves.estimate(observed, judge if is_fitted else None),
            **choices,
        }

    def _fit(self, observed: Observations) -> PoissonFit:
        if observed.why_none:
            fit = failed_fit(observed.why_none, bins=0, terms=len(self._layout.names))
        else:
            fit = fit_poisson(observed.design, observed.counts)
        if fit.problem:
            self._complain(fit, observed.unit)
        return fit

    def _summary(self, fit: PoissonFit, counts: Array, rescaled: _Rescaled) -> Array:
        interval_count = len(rescaled.corrected) or int(np.count_nonzero(counts))
        statistics = {
            "ok": not fit.problem,
            "spikes": counts.sum(),
            "log likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "ks": ks_distance(rescaled.plain),
            "corrected ks": ks_distance(rescaled.corrected),
            "ks bound": ks_bound(interval_count, self.settings.alpha),
        }
        summary = [statistics[name] for name in _STATISTICS]
        for name in self._quadratic_terms:
            summary += self._field(name, fit)
        return np.array(summary, np.float64)

    def _field(self, name: str, fit: PoissonFit) -> _Field:
        constant = fit.coefficients[0]
        linear, square = fit.coefficients[self._layout.places[name]]
        if not square < 0:  # no peak
            square = np.nan
        return _Field(
            centre=-linear / (2 * square),
            width=np.sqrt(-0.5 / square),
            peak=self.rate * np.exp(constant - linear**2 / (4 * square)),
        )

    def _complain(self, fit: PoissonFit, unit: int) -> None:
        name = self._units[unit]
        reason = fit.reason
        if fit.problem == "separated":
            unknown = np.array(self._layout.names)[fit.runaway]
            reason += ": " + ", ".join(unknown[:_MOST_NAMED])
            if len(unknown) > _MOST_NAMED:
                reason += ", ..."
        self._problem_count += 1
        self._report(self._problem_count, f"the fit of {name} {fit.problem}: {reason}")
        values = {"unit": np.array([name], object), "reason": np.array([reason], object)}
        self._unsent_problems.append(Events(np.array([self.time]), np.array([fit.problem]), values))

    def why_nothing(self) -> str | None:
        return None if self._problem_count else super().why_nothing()

    def results(self) -> Any:
        signals = self.estimates.take()
        problems = Events.join(self._unsent_problems) if self._unsent_problems else None
        self._unsent_problems = []
        return None if signals is None else {**signals, "problems": problems}
