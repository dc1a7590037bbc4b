"""The `glm` node."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt
from scipy.special import chdtrc, ndtr, ndtri

from spectrode.common.errors import SettingError
from spectrode.dsp.trials.poisson import PoissonFit, fit_poisson, rescaled_ks
from spectrode.dsp.trials.spike_trains import ks_bound
from spectrode.engine import Events, EventsInfo, SignalInfo, SpikesInfo, ports_of
from spectrode.engine.display import Display, interval_around
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array
from spectrode.engine.streams import Info
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate, stacked
from spectrode.nodes._shared.analysis.glm_columns import Columns, columns_of
from spectrode.nodes._shared.analysis.glm_terms import BASES, Term
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings

_STATISTICS = ("ok", "spikes", "log likelihood", "aic", "ks", "corrected ks", "ks bound")
_SIGNAL_PORTS = ("coefficients", "low", "high", "p", "tests", "summary", "residual")
_RESIDUAL_SHARES = np.linspace(0, 1, 201)[1:]
"""The shares of the data after which the residual is given."""
_COPIES_OF_THE_DESIGN = 5
"""About how many a fit holds at once."""
_MOST_NAMED = 5
"""Of the columns that a separated fit leaves unknown."""


class _Observations(NamedTuple):
    """What one unit's model is fitted to."""

    design: Array
    """Bin x column."""
    counts: Array
    """Spikes in each bin."""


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
    """

    class Settings(HorizonSettings):
        terms: dict[str, Term] = Field(min_length=1)
        """A name for each term, with its `basis` and what that takes; see the page on trials."""
        skip: NonNegativeFloat = 0.0
        """Seconds to leave out at the start of each trial or stretch. To compare two models by
        AIC, set it to the longer history, so that they are fitted to the same bins."""
        alpha: Alpha = 0.05
        """The chance behind the intervals and the KS bound."""
        seed: NonNegativeInt = 0
        """For the random part of the corrected KS distance."""
        min_new: float = Field(0.1, ge=0, le=1)

    settings: Settings
    ports = signal_ports(*_SIGNAL_PORTS) | ports_of(problems=EventsInfo)
    binned = True
    splits_labels = False

    _units: Sequence[str]
    _columns: dict[str, Columns]
    """For each term."""
    _column_names: list[str]
    _column_terms: Array
    """For each column, the name of its term. The constant's is empty."""
    _quadratic_terms: list[str]
    """Those that describe a field, with a centre, a width and a peak rate."""
    _unsent_problems: list[Events]
    _problem_count: int

    def port_displays(self) -> dict[str, Display]:
        return interval_around("coefficients", low="low", high="high")

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None, **covariates: Info
    ) -> Any:
        terms = self.settings.terms
        self._units = spikes.units
        inputs = self.connect(events, spikes=spikes, **covariates).infos
        self._columns = {
            name: columns_of(name, term, inputs, rate=self.rate, on_trials=self.on_trials)
            for name, term in terms.items()
        }
        _check_switches(terms)
        self._column_names = ["constant"]
        column_terms = [""]
        for name, columns in self._columns.items():
            self._column_names += [name + suffix for suffix in columns.suffixes]
            column_terms += [name] * len(columns.suffixes)
        self._column_terms = np.array(column_terms)
        self._quadratic_terms = [name for name, term in terms.items() if term.degree == 2]
        self._unsent_problems = []
        self._problem_count = 0
        signals = self.describe(
            self._describe_signals(), columns=_COPIES_OF_THE_DESIGN * len(self._column_names)
        )
        return signals | {"problems": EventsInfo(values=["unit", "reason"])}

    def _describe_signals(self) -> dict[str, SignalInfo]:
        statistics = list(_STATISTICS)
        for name in self._quadratic_terms:
            statistics += [f"{name} {part}" for part in _Field._fields]
        info = SignalInfo(rate=0, channels=self._units, axes={"term": self._column_names})
        return dict.fromkeys(_SIGNAL_PORTS, info) | {
            "tests": info.replace(axes={"term": list(self.settings.terms)}),
            "summary": info.replace(axes={"statistic": statistics}),
            "residual": info.replace(unit="spikes", axes={"share of the data": _RESIDUAL_SHARES}),
        }

    def estimate(self, blocks: list[Block]) -> Estimate:
        shared = [self._shared_columns(block) for block in blocks]
        each = [
            self._estimate_unit(unit, self._observations(unit, blocks, shared))
            for unit in range(len(self._units))
        ]
        return stacked(each, _SIGNAL_PORTS)

    def _shared_columns(self, block: Block) -> dict[str, Array]:
        """Those of the terms that are alike for all units."""
        return {
            name: columns(block) for name, columns in self._columns.items() if not columns.per_unit
        }

    def _observations(
        self, unit: int, blocks: list[Block], shared: list[dict[str, Array]]
    ) -> _Observations:
        """The bins of all blocks in which every term is known, without those to `skip`."""
        designs = []
        counts = []
        for block, shared_columns in zip(blocks, shared, strict=True):
            design = self._design(unit, block, shared_columns)
            usable = np.asarray(np.isfinite(design).all(axis=1))
            usable[: round(self.settings.skip * self.rate)] = False
            designs.append(design[usable])
            counts.append(block.counts("spikes", unit)[usable])
        return _Observations(design=np.concatenate(designs), counts=np.concatenate(counts))

    def _design(self, unit: int, block: Block, shared: dict[str, Array]) -> Array:
        parts = [np.ones((len(block.times), 1))]
        for name, term in self.settings.terms.items():
            part = shared[name] if name in shared else self._columns[name](block, unit)
            if term.during:
                part = part * shared[term.during]
            if term.outside:
                part = part * (1 - shared[term.outside])
            parts.append(part)
        return np.hstack(parts)

    def _estimate_unit(self, unit: int, observed: _Observations) -> Estimate:
        settings = self.settings
        counts = observed.counts
        fit = fit_poisson(observed.design, counts)
        if fit.problem:
            self._complain(fit, unit)
        if fit.problem == "failed":
            tests = np.full(len(settings.terms), np.nan)
            residual = np.full(len(_RESIDUAL_SHARES), np.nan)
        else:
            tests = np.array([self._test_term(name, fit, observed) for name in settings.terms])
            rows = np.ceil(_RESIDUAL_SHARES * len(counts)).astype(np.int64) - 1
            residual = np.cumsum(counts - fit.expected)[rows]
        margin = ndtri(1 - settings.alpha / 2) * fit.errors
        return {
            "coefficients": fit.coefficients,
            "low": fit.coefficients - margin,
            "high": fit.coefficients + margin,
            "p": 2 * ndtr(-np.abs(fit.coefficients / fit.errors)),
            "tests": tests,
            "summary": self._summary(unit, fit, counts),
            "residual": residual,
        }

    def _test_term(self, name: str, fit: PoissonFit, observed: _Observations) -> float:
        """The p-value of the likelihood ratio against the model without this term."""
        without = fit_poisson(observed.design[:, self._column_terms != name], observed.counts)
        if not 0 < without.rank < fit.rank:
            return np.nan
        gain = max(0.0, 2 * (fit.log_likelihood - without.log_likelihood))
        return float(chdtrc(fit.rank - without.rank, gain))

    def _summary(self, unit: int, fit: PoissonFit, counts: Array) -> Array:
        ks = np.nan
        corrected_ks = np.nan
        if fit.problem != "failed":
            random = np.random.default_rng([self.settings.seed, self.made, unit])
            ks, corrected_ks = rescaled_ks(fit.expected, counts, random)
        statistics = {
            "ok": not fit.problem,
            "spikes": counts.sum(),
            "log likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "ks": ks,
            "corrected ks": corrected_ks,
            "ks bound": ks_bound(int(np.count_nonzero(counts)), self.settings.alpha),
        }
        summary = [statistics[name] for name in _STATISTICS]
        for name in self._quadratic_terms:
            summary += self._field(name, fit)
        return np.array(summary, np.float64)

    def _field(self, name: str, fit: PoissonFit) -> _Field:
        constant = fit.coefficients[0]
        linear, square = fit.coefficients[self._column_terms == name]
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
            unknown = np.array(self._column_names)[np.isnan(fit.coefficients)]
            reason += ": " + ", ".join(unknown[:_MOST_NAMED])
            if len(unknown) > _MOST_NAMED:
                reason += ", ..."
        self._problem_count += 1
        self._report(self._problem_count, f"the fit of {name} {fit.problem}: {reason}")
        values = {"unit": np.array([name], object), "reason": np.array([reason], object)}
        self._unsent_problems.append(Events(np.array([self.time]), np.array([fit.problem]), values))

    def results(self) -> Any:
        signals = self.estimates.take()
        problems = Events.join(self._unsent_problems) if self._unsent_problems else None
        self._unsent_problems = []
        return None if signals is None else {**signals, "problems": problems}


def _check_switches(terms: Mapping[str, Term]) -> None:
    switches = [name for name, term in terms.items() if BASES[term.basis].is_switch]
    for name, term in terms.items():
        for other in (term.during, term.outside):
            if other is not None and other not in switches:
                advice = suggest(other, switches, "terms that are 0 or 1")
                raise SettingError(
                    f"terms: '{name}' depends on '{other}', which is no switch.\n{advice}",
                    setting="terms",
                )
