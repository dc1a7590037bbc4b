"""The `glm` node."""

from typing import Any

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
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports, stacked
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.glm_terms import Columns, Term
from spectrode.nodes._shared.analysis.settings import Alpha, HorizonSettings

_STATISTICS = ("ok", "spikes", "log likelihood", "aic", "ks", "corrected ks", "ks bound")
_SIGNALS = ("coefficients", "low", "high", "p", "tests", "summary", "residual")
_RESIDUAL = np.linspace(0, 1, 201)[1:]


class Glm(Accumulating):
    """A point-process GLM of each unit's spikes, refitted as data arrive.

    The logarithm of the expected count per bin is a constant plus the `terms`. Ports
    `coefficients`, with Wald's `low`, `high` and `p`; `tests`, each term's p-value against the
    model without it; `summary`; and `residual`, the cumulative count less its expectation. Port
    `problems` has an event `separated` or `failed` for each fit that is; its unknowns are NaN.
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
    ports = signal_ports(*_SIGNALS) | ports_of(problems=EventsInfo)
    binned, splits_labels = True, False

    def port_displays(self) -> dict[str, Display]:
        return interval_around("coefficients", low="low", high="high")

    def prepare(
        self, spikes: SpikesInfo, events: EventsInfo | None = None, **covariates: Info
    ) -> Any:
        s, self._units = self.settings, spikes.units
        infos = self.connect(events, spikes=spikes, **covariates).infos
        self._terms = {
            n: Columns(n, term, infos, self.rate, self.on_trials) for n, term in s.terms.items()
        }
        switches = [n for n, t in s.terms.items() if t.basis in ("period", "label", "direction")]
        for name, term in s.terms.items():
            for other in {term.during, term.outside} - {None, *switches}:
                advice = suggest(str(other), switches, "terms that are 0 or 1")
                raise SettingError(
                    f"terms: '{name}' depends on '{other}', which is no switch.\n{advice}",
                    setting="terms",
                )
        self._names = ["constant", *(name for term in self._terms.values() for name in term.names)]
        self._owners = np.array(["", *(n for n, term in self._terms.items() for _ in term.names)])
        self._fields = [name for name, term in s.terms.items() if term.degree == 2]
        shapes = [f"{name} {part}" for name in self._fields for part in ("centre", "width", "peak")]
        info = SignalInfo(rate=0, channels=spikes.units, axes={"term": self._names})
        ports = dict.fromkeys(_SIGNALS, info) | {
            "tests": info.replace(axes={"term": list(s.terms)}),
            "summary": info.replace(axes={"statistic": [*_STATISTICS, *shapes]}),
            "residual": info.replace(unit="spikes", axes={"share of the data": _RESIDUAL}),
        }
        self._problems: list[Events] = []
        self._troubles = 0
        return self.describe(ports, 5 * len(self._names)) | {
            "problems": EventsInfo(values=["unit", "reason"])
        }

    def _design(self, block: Block, common: dict[str, Array], unit: int) -> tuple[Array, Array]:
        counts = block.counts("spikes", unit)
        plain = common | {n: term(block, unit) for n, term in self._terms.items() if term.per_unit}
        parts = [np.ones((len(counts), 1))]
        for name, term in self.settings.terms.items():
            during = plain[term.during] if term.during else 1.0
            parts.append(plain[name] * during * (1 - plain[term.outside] if term.outside else 1.0))
        design = np.hstack(parts)
        known = np.asarray(np.isfinite(design).all(axis=1))
        known[: round(self.settings.skip * self.rate)] = False
        return design[known], counts[known]

    def estimate(self, blocks: list[Block]) -> Estimate:
        shared = {name: term for name, term in self._terms.items() if not term.per_unit}
        parts = [(block, {name: term(block) for name, term in shared.items()}) for block in blocks]
        each = [self._unit(parts, unit) for unit in range(len(self._units))]
        return stacked(each, _SIGNALS)

    def _unit(self, parts: list[tuple[Block, dict[str, Array]]], unit: int) -> Estimate:
        s = self.settings
        design, counts = map(
            np.concatenate, zip(*(self._design(*part, unit) for part in parts), strict=True)
        )
        fit = fit_poisson(design, counts)
        tests, residual = np.full(len(s.terms), np.nan), np.full(len(_RESIDUAL), np.nan)
        distances = np.nan, np.nan
        if fit.problem:
            self._complain(fit, unit)
        if fit.problem != "failed":
            for index, name in enumerate(s.terms):
                less = fit_poisson(design[:, self._owners != name], counts)
                gain = max(0.0, 2 * (fit.log_likelihood - less.log_likelihood))
                tests[index] = (
                    chdtrc(fit.rank - less.rank, gain) if 0 < less.rank < fit.rank else np.nan
                )
            rows = np.ceil(_RESIDUAL * len(counts)).astype(np.int64) - 1
            residual = np.cumsum(counts - fit.expected)[rows]
            distances = rescaled_ks(
                fit.expected, counts, np.random.default_rng([s.seed, self.made, unit])
            )
        summary = [not fit.problem, counts.sum(), fit.log_likelihood, fit.aic, *distances]
        summary.append(ks_bound(int(np.count_nonzero(counts)), s.alpha))
        for name in self._fields:
            linear, square = fit.coefficients[self._owners == name]
            square = square if square < 0 else np.nan  # no peak
            peak = self.rate * np.exp(fit.coefficients[0] - linear**2 / (4 * square))
            summary += [-linear / (2 * square), np.sqrt(-0.5 / square), peak]
        margin = ndtri(1 - s.alpha / 2) * fit.errors
        return {
            "coefficients": fit.coefficients,
            "low": fit.coefficients - margin,
            "high": fit.coefficients + margin,
            "p": 2 * ndtr(-np.abs(fit.coefficients / fit.errors)),
            "tests": tests,
            "summary": np.array(summary, np.float64),
            "residual": residual,
        }

    def _complain(self, fit: PoissonFit, unit: int) -> None:
        reason, name = fit.reason, self._units[unit]
        if fit.problem == "separated":
            unknown = np.array(self._names)[np.isnan(fit.coefficients)]
            reason += f": {', '.join(unknown[:5])}{', ...' if len(unknown) > 5 else ''}"
        self._troubles += 1
        self._report(self._troubles, f"the fit of {name} {fit.problem}: {reason}")
        values = {"unit": np.array([name], object), "reason": np.array([reason], object)}
        self._problems.append(Events(np.array([self.time]), np.array([fit.problem]), values))

    def results(self) -> Any:
        rows, problems, self._problems = self.rows.take(), self._problems, []
        return rows and {**rows, "problems": Events.join(problems) if problems else None}
