"""Intervals and tests for a Poisson regression, which hold for few spikes too."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import chdtrc, gammainc, gammaincinv, ndtr, ndtri

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.trials.poisson import MOVING_CHANGE, PoissonFit, fit_poisson, run_starts

_FEW_SPIKES = 6.5
"""For an estimate that rests on fewer, Wald's interval is too short on the side of fewer spikes."""
_PERHAPS_FEW_SPIKES = 15
_LEAST_SHIFT = 0.06
"""A likelihood ratio is corrected if it is inflated by this many of its standard deviations."""
_MOST_INFLATION = 0.3
_BEYOND_DOUBT = 1e-4
"""A p-value that no correction could raise above this is left as it is."""
_MANY_COLUMNS = 20
"""From so many on, a search that starts at the full fit is quicker than a new fit."""
_FLAT_SLOPE = 1e-4
"""Of the log-likelihood, per standard error."""
_SILENT_SHARE = 1e-7
"""A bin with less than this share of the mean rate is one that a separated fit has silenced."""
_LEAST_EIGENVALUE = 1e-12


class Interval(NamedTuple):
    """Estimates with their bounds, and their p-values against 0."""

    value: Doubles
    low: Doubles
    high: Doubles
    p: Doubles


def intervals(
    rows: Doubles, fit: PoissonFit, design: Doubles, counts: Doubles, alpha: float
) -> Interval:
    """For each of `rows`, its product with the coefficients: a log rate, or a log gain.

    They are Wald's, but for an estimate that is as skewed as the logarithm of a count of 6 or less.
    That one gets the exact Poisson bound of such a count on the side of fewer spikes.
    """
    values = rows @ fit.reached
    spreads = rows @ fit.spread
    errors = np.linalg.norm(spreads, axis=1)
    drifts = rows @ fit.drift
    is_unfitted = (rows[:, ~fit.spread.any(axis=1)] != 0).any(axis=1)
    is_known = ~is_unfitted & (np.abs(drifts) <= MOVING_CHANGE) & np.isfinite(values)
    values[~is_known] = np.nan
    values[~is_unfitted & (drifts < -MOVING_CHANGE)] = -np.inf
    errors[~is_known] = np.nan

    margins = ndtri(1 - alpha / 2) * errors
    result = Interval(
        value=values,
        low=values - margins,
        high=values + margins,
        p=2 * ndtr(-np.abs(values / errors)),
    )
    at_spikes = counts > 0
    influences = fit.spread @ spreads.T  # a bin's row times these is what a spike there adds
    observed = _equivalent_counts(design[at_spikes] @ influences, counts[at_spikes])
    doubtful = np.flatnonzero(is_known & (np.abs(observed) < _PERHAPS_FEW_SPIKES))
    if len(doubtful):
        starts = run_starts(design)
        weights = np.add.reduceat(fit.expected, starts)
        distinct = design[starts]
        for part in np.array_split(doubtful, -(-len(doubtful) // design.shape[1])):
            expected = _equivalent_counts(distinct @ influences[:, part], weights)
            few = np.abs(expected) < _FEW_SPIKES
            _widen(result, part[few], expected[few], errors[part[few]], alpha)
    return result


def _equivalent_counts(influences: Doubles, weights: Doubles) -> Doubles:
    """The mean of the Poisson count that is as skewed as each estimate, with its skew's sign."""
    squares = influences * influences
    second = weights @ squares
    third = weights @ (squares * influences)
    return np.asarray(second**3 / (third * np.abs(third)))


def _widen(result: Interval, rows: Array, signed: Doubles, errors: Doubles, alpha: float) -> None:
    counts = np.maximum(np.abs(signed), 1)
    signs = np.sign(signed)
    scales = errors * np.sqrt(counts)
    values = result.value[rows]
    bounds = values + signs * scales * np.log(gammaincinv(counts, alpha / 2) / counts)
    result.low[rows] = np.minimum(result.low[rows], bounds)
    result.high[rows] = np.maximum(result.high[rows], bounds)
    tails = 2 * gammainc(counts, counts * np.exp(-signs * values / scales))
    exact = np.where(signs * values > 0, np.minimum(tails, 1), 0)
    result.p[rows] = np.maximum(result.p[rows], exact)


def likelihood_ratio_p(fit: PoissonFit, design: Doubles, counts: Doubles, tested: Array) -> float:
    """Against the model without the columns that `tested` marks.

    NaN if those are about as many as the spikes, since they could then fit any.
    """
    if fit.rank == len(tested) >= _MANY_COLUMNS and not fit.problem:
        dof = int(tested.sum())
        gain = _clear_gain(fit, design, counts, tested)
        if dof < counts.sum() - 1 and _is_beyond_doubt(gain, dof):
            return float(chdtrc(dof, gain))
    without = fit_poisson(design[:, ~tested], counts)
    dof = fit.rank - without.rank
    if not (without.rank and 0 < dof < counts.sum() - 1):
        return np.nan
    gain = max(0.0, 2 * (fit.log_likelihood - without.log_likelihood))
    if _is_beyond_doubt(gain, dof):
        return float(chdtrc(dof, gain))
    inflation = _inflation(without, design, counts, tested, dof)
    if not inflation:
        return float(chdtrc(dof, gain))
    # A count of 0 has the chance exp(-gain / 2), which is the tail for one more degree of freedom.
    is_separated = bool(fit.runaway[tested].any())
    return float(chdtrc(dof + is_separated, gain / (1 + min(inflation, _MOST_INFLATION))))


def _is_beyond_doubt(gain: float, dof: int) -> bool:
    return bool(chdtrc(dof + 1, gain / (1 + _MOST_INFLATION)) < _BEYOND_DOUBT)


def _clear_gain(fit: PoissonFit, design: Doubles, counts: Doubles, tested: Array) -> float:
    """Twice the log-likelihood that the tested columns add. NaN unless Wald's test promises much.

    In units of the fit's errors the curvature is nearly 1, so the search need not work it out.
    """
    shift = np.linalg.lstsq(fit.spread[tested], fit.reached[tested], rcond=None)[0]
    directions = fit.spread @ null_space(fit.spread[tested])
    dof = int(tested.sum())
    wald = float(shift @ shift)
    if directions.shape[1] != fit.rank - dof or not _is_beyond_doubt(wald, dof):
        return np.nan
    start = -fit.spread @ shift

    def loss(place: Doubles) -> tuple[float, Doubles]:
        change = design @ (start + directions @ place)
        added = fit.expected * np.expm1(change)
        slope = (fit.expected + added - counts) @ design @ directions
        return float(added.sum() - counts @ change), slope

    with np.errstate(over="ignore", invalid="ignore"):
        origin = np.zeros(directions.shape[1])
        best = minimize(loss, origin, jac=True, method="BFGS", options={"gtol": _FLAT_SLOPE})
    return 2 * float(best.fun) if best.success else np.nan


def _inflation(
    without: PoissonFit, design: Doubles, counts: Doubles, tested: Array, dof: int
) -> float:
    """The share by which few spikes inflate the likelihood ratio; 0 if that does not matter.

    If each column has m spikes to itself, it is Bartlett's 1 / 6m, and 1 / 2m more over all columns
    for the steps in which counts come. The leverages generalise 1 / m.
    """
    factor = (1 / 6 + 1 / (2 * dof)) / dof
    least = _LEAST_SHIFT / np.sqrt(dof / 2)
    at_spikes = counts > 0
    sparseness, rank = _sparseness(design[at_spikes], counts[at_spikes], without, tested)
    if rank == dof and factor * sparseness < least / 2:
        return 0.0  # which saves going through all bins
    starts = run_starts(design)
    expected = np.add.reduceat(without.expected, starts)
    expected[without.expected[starts] < _SILENT_SHARE * without.expected.mean()] = 0
    sparseness, _ = _sparseness(design[starts], expected, without, tested)
    return factor * sparseness if factor * sparseness >= least else 0.0


def _sparseness(
    rows: Doubles, weights: Doubles, without: PoissonFit, tested: Array
) -> tuple[float, int]:
    """The weighted sum of the squared leverages that the tested columns add, and their rank."""
    others = _orthonormal(rows[:, ~tested] @ without.spread, weights)
    own = rows[:, tested]
    own = _orthonormal(own - others @ (others.T @ (own * weights[:, None])), weights)
    leverages = np.einsum("tc,tc->t", own, own)
    return float(weights @ leverages**2), own.shape[1]


def _orthonormal(columns: Doubles, weights: Doubles) -> Doubles:
    products = columns.T @ (columns * weights[:, None])
    sizes = np.sqrt(np.diag(products))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    kept = values > _LEAST_EIGENVALUE
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None]))
