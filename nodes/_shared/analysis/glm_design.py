"""The design of a point-process GLM: all its terms side by side, for all blocks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.engine.errors import suggest
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutter import Cutter
from spectrode.nodes._shared.analysis.glm_columns import Columns, Tuning, columns_of
from spectrode.nodes._shared.analysis.glm_terms import BASES, Term


@dataclass(kw_only=True)
class Observations:
    """What one unit's model is fitted to: the bins in which it was seen and every term is known."""

    unit: int
    blocks: list[Block]
    usable: Array
    """Which of the blocks' bins those are."""
    design: Array
    """Bin x column."""
    counts: Array
    """Spikes in each bin."""
    columns: dict[str, Columns]
    """What made each term's part of the design."""
    covariates: Mapping[str, Array]
    """For each term with a curve, its covariate in all the blocks' bins."""
    switches: Mapping[str, Array]
    """For each term that is limited by others, where it applies among them."""
    why_none: str
    """If no bin is usable."""


class Layout:
    """Which columns of the design belong to which term. The first is the constant."""

    def __init__(self, terms: Mapping[str, Term], cutter: Cutter, on_trials: bool) -> None:
        self.terms = terms
        self.columns = {
            name: columns_of(name, term, cutter, on_trials) for name, term in terms.items()
        }
        _check_switches(terms)
        self.names = ["constant"]
        """Of the columns."""
        self.places: dict[str, slice] = {}
        for name, columns in self.columns.items():
            first = len(self.names)
            self.names += [name + suffix for suffix in columns.suffixes]
            self.places[name] = slice(first, len(self.names))

    def mask(self, name: str) -> Array:
        """Of one term's columns."""
        mask = np.zeros(len(self.names), bool)
        mask[self.places[name]] = True
        return mask

    def observations(self, blocks: list[Block], units: int, skip: int) -> Iterator[Observations]:
        """For each unit in turn, without the first `skip` bins of each block."""
        covariates = {}
        shared = {}
        for name, columns in self.columns.items():
            if isinstance(columns, Tuning):
                covariates[name] = np.concatenate([columns.covariate(block) for block in blocks])
                shared[name] = columns.at(covariates[name])
            elif not columns.per_unit:
                shared[name] = _of_all(columns, blocks, unit=0)
        switches = {
            name: _switch_of(term, shared)
            for name, term in self.terms.items()
            if term.during or term.outside
        }
        is_wanted = np.concatenate([np.arange(len(block.times)) >= skip for block in blocks])

        for unit in range(units):
            counts = np.concatenate([block.counts("spikes", unit) for block in blocks])
            design = np.ones((len(counts), len(self.names)))
            for name, columns in self.columns.items():
                part = shared[name] if name in shared else _of_all(columns, blocks, unit)
                design[:, self.places[name]] = part * switches[name] if name in switches else part
            usable = is_wanted & np.isfinite(counts) & np.isfinite(design).all(axis=1)
            yield Observations(
                unit=unit,
                blocks=blocks,
                usable=usable,
                design=design[usable],
                counts=counts[usable],
                columns=dict(self.columns),
                covariates=covariates,
                switches=switches,
                why_none="" if usable.any() else self._why_none(design, counts, is_wanted),
            )

    def _why_none(self, design: Array, counts: Array, is_wanted: Array) -> str:
        if not is_wanted.any():
            return "`skip` leaves no bin"
        if np.isnan(counts).all():
            return "its spikes could not be seen"
        for name, term in self.terms.items():
            if not np.isfinite(design[:, self.places[name]]).all(axis=1).any():
                return f"the term '{name}' is unknown in every bin, {_why_unknown(term)}"
        return "there is no bin in which all terms are known"

    def substitute(self, observed: Observations, name: str, smaller: Columns) -> None:
        """Put other columns in the place of a term's. Those that are left over become 0."""
        if isinstance(smaller, Tuning):
            part = smaller.at(observed.covariates[name])
        else:
            part = _of_all(smaller, observed.blocks, observed.unit)
        if name in observed.switches:
            part = part * observed.switches[name]
        observed.design[:, self.places[name]] = self.padded(name, part[observed.usable])
        observed.columns[name] = smaller

    def padded(self, name: str, part: Array) -> Array:
        """With columns of 0, up to as many as the term has room for."""
        place = self.places[name]
        return np.pad(part, [(0, 0), (0, place.stop - place.start - part.shape[1])])


def _of_all(columns: Columns, blocks: list[Block], unit: int) -> Array:
    return np.concatenate([columns(block, unit) for block in blocks])


def _switch_of(term: Term, shared: Mapping[str, Array]) -> Array:
    during = shared[term.during] if term.during else 1
    outside = shared[term.outside] if term.outside else 0
    return np.asarray(during * (1 - outside))


def _why_unknown(term: Term) -> str:
    if term.span:
        return (
            f"as no trial or stretch in which the unit was seen outlasts its span, {term.span:g} s"
        )
    if term.band:
        return f"as `{term.input}` is NaN, or comes in pieces shorter than the filter's `length`"
    return f"as `{term.input or term.during or term.outside}` is NaN or has no rows there"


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
