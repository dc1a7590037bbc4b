"""Choosing the size of a GLM's terms by AIC."""

from collections.abc import Mapping, Sequence

import numpy as np

from spectrode.dsp.trials.poisson import fit_poisson, nested_aics
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Part
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.cutter import Cutter
from spectrode.nodes._shared.analysis.glm_columns import Columns, columns_of, smaller_terms
from spectrode.nodes._shared.analysis.glm_curves import NO_TERM
from spectrode.nodes._shared.analysis.glm_design import Layout, Observations
from spectrode.nodes._shared.analysis.glm_terms import Term

CHOICE_PORTS = ("aic", "candidates", "best")


class Choice:
    """Describes and fills `CHOICE_PORTS`. All candidates are fitted to the same bins."""

    def __init__(self, layout: Layout, cutter: Cutter, on_trials: bool) -> None:
        self._layout = layout
        self._candidates: dict[str, dict[float, Columns]] = {}
        """For each term with `aic`, its columns at each size."""
        for name, term in layout.terms.items():
            if term.aic:
                self._candidates[name] = {
                    size: columns_of(name, smaller, cutter, on_trials)
                    for size, smaller in smaller_terms(term, cutter.rate).items()
                }
        most = max(map(len, self._candidates.values()), default=1)
        self._shape = (len(self._candidates) or 1, most)

    def describe(self, units: Sequence[str]) -> dict[str, SignalInfo]:
        terms = list(self._candidates) or NO_TERM
        best = SignalInfo(rate=0, channels=units, axes={"term": terms})
        curves = best.replace(axes={"term": terms, "candidate": range(self._shape[1])})
        return {"aic": curves, "candidates": curves, "best": best}

    def estimate(self, observed: Observations) -> dict[str, Array]:
        """It takes one term after another, and leaves those to choose at their best size."""
        aics = np.full(self._shape, np.nan)
        sizes = np.full(self._shape, np.nan)
        best = np.full(self._shape[0], np.nan)
        for index, (name, candidates) in enumerate(self._candidates.items()):
            sizes[index, : len(candidates)] = list(candidates)
            aics[index, : len(candidates)] = self._aics(name, observed)
            if not np.isnan(aics[index]).all():
                best[index] = sizes[index, np.nanargmin(aics[index])]
                if self._layout.terms[name].aic == "choose":
                    self._layout.substitute(observed, name, candidates[best[index]])
        return {"aic": aics, "candidates": sizes, "best": best}

    def _aics(self, name: str, observed: Observations) -> Array:
        """The design ends as it began, since the last candidate is the term itself."""
        layout = self._layout
        term = layout.terms[name]
        if term.basis == "history" and not term.smooth:
            own = layout.mask(name)
            last_in_line = observed.design[:, np.argsort(own, kind="stable")]
            sizes = (~own).sum() + np.arange(1, own.sum() + 1)
            return nested_aics(last_in_line, observed.counts, sizes)
        aics = []
        for columns in self._candidates[name].values():
            layout.substitute(observed, name, columns)
            aics.append(fit_poisson(observed.design, observed.counts).aic)
        return np.array(aics)


def choice_displays(terms: Mapping[str, Term]) -> dict[str, Display]:
    is_unused = not any(term.aic for term in terms.values())
    return {
        "aic": Display(curves=True, starts_hidden=is_unused),
        "candidates": Display(drawn_on="aic", part=Part.POSITION),
        "best": Display(starts_hidden=is_unused),
    }
