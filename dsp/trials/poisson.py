"""Poisson regression of binned spikes, and the checks on it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaln

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.trials.spike_trains import ks_distance

_ITERATIONS = 60
_TOLERANCE = 1e-9
"""A fit has converged when a step promises less than about this much log-likelihood."""
_LEAST_STEP_SHARE = 1e-9
_COLLINEAR = 1e-13
"""Terms depend on each other if the least eigenvalue is below this share of the largest."""
_SEPARATED_CHANGE = 0.5
"""A last step that would still change a log rate by this much shows separation."""
_MOVING_CHANGE = 0.01
"""The terms that add this much to such a change are those that the data do not determine."""
_ALMOST_CERTAIN = 1 - 1e-12


@dataclass
class PoissonFit:
    """What `fit_poisson` found. One that failed has only NaN for its estimates."""

    coefficients: Doubles
    """NaN for those that the data do not determine."""
    errors: Doubles
    """The coefficients' standard errors."""
    expected: Doubles
    """Spikes per bin."""
    log_likelihood: float = np.nan
    rank: int = 0
    """How many terms were fitted."""
    problem: Literal["", "separated", "failed"] = ""
    reason: str = ""
    """The problem, in words."""

    @property
    def aic(self) -> float:
        return 2 * self.rank - 2 * self.log_likelihood


class _Optimum(NamedTuple):
    """Where Newton's method stopped."""

    weights: Doubles
    step: Doubles
    """The step that it would have taken next."""
    curvature: Doubles


def fit_poisson(design: Doubles, counts: Doubles) -> PoissonFit:
    """Maximum likelihood with a log link, on bin x term. The first term must be the constant."""
    bins, terms = design.shape
    if not counts.any():
        return _failed("there is no spike", bins, terms)
    log_factorials = gammaln(counts[counts > 1] + 1).sum()

    # Neighbouring bins with the same covariates are one observation, with a longer exposure.
    starts = np.r_[0, 1 + np.flatnonzero((design[1:] != design[:-1]).any(axis=1))]
    exposures = np.diff(starts, append=bins)
    if len(starts) < bins or not design.flags.c_contiguous:
        design = design[starts]
    counts = np.add.reduceat(counts, starts)

    # In orthonormal columns, no choice of units or of origin can make the steps inaccurate.
    sizes = np.sqrt(np.einsum("tc,tc->c", design, design))
    used = sizes > 0
    scaled = design[:, used]
    scaled /= sizes[used]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    if values[0] < _COLLINEAR * values[-1]:
        return _failed("some terms are copies or sums of others", bins, terms)
    to_scaled = vectors / np.sqrt(values)
    to_terms = to_scaled / sizes[used, None]
    basis = scaled @ to_scaled

    try:
        optimum = _newton(basis, counts, exposures)
    except np.linalg.LinAlgError as error:
        return _failed(f"it does not converge ({error})", bins, terms)
    predictor = basis @ optimum.weights
    expected = np.repeat(np.exp(predictor), exposures)
    fit = PoissonFit(
        coefficients=np.full(terms, np.nan),
        errors=np.full(terms, np.nan),
        expected=expected,
        log_likelihood=float(counts @ predictor - expected.sum() - log_factorials),
        rank=int(used.sum()),
    )
    fit.coefficients[used] = to_terms @ optimum.weights
    variances = np.einsum("ij,ji->i", to_terms, np.linalg.solve(optimum.curvature, to_terms.T))
    fit.errors[used] = np.sqrt(variances)

    # The likelihood has stopped rising. What still moves is on its way to infinity.
    if np.abs(basis @ optimum.step).max() > _SEPARATED_CHANGE:
        changes = np.abs(to_terms @ optimum.step) * np.abs(design).max(axis=0)[used]
        moving = np.flatnonzero(used)[changes > _MOVING_CHANGE]
        fit.coefficients[moving] = np.nan
        fit.errors[moving] = np.nan
        fit.problem = "separated"
        fit.reason = "no spike falls where some terms apply"
    return fit


def _failed(reason: str, bins: int, terms: int) -> PoissonFit:
    return PoissonFit(
        coefficients=np.full(terms, np.nan),
        errors=np.full(terms, np.nan),
        expected=np.full(bins, np.nan),
        problem="failed",
        reason=reason,
    )


def _newton(basis: Doubles, counts: Doubles, exposures: Array) -> _Optimum:
    """Maximise the likelihood over the weights of an orthonormal `basis`, from a constant rate."""
    weights = basis.sum(axis=0) * np.log(counts.sum() / exposures.sum())
    predictor = basis @ weights
    weighted = np.empty_like(basis)
    for _ in range(_ITERATIONS):
        expected = exposures * np.exp(predictor)
        slope = (counts - expected) @ basis
        np.multiply(basis, np.sqrt(expected)[:, None], out=weighted)
        curvature = weighted.T @ weighted
        step = np.linalg.solve(curvature, slope)
        if abs(slope @ step) < _TOLERANCE:
            return _Optimum(weights=weights, step=step, curvature=curvature)
        change = basis @ step
        share = _share_to_take(change, counts, expected)
        weights = weights + share * step
        predictor = predictor + share * change
    raise np.linalg.LinAlgError(f"{_ITERATIONS} steps")


def _share_to_take(change: Doubles, counts: Doubles, expected: Doubles) -> float:
    """Halve a `change` of the log rates until it does not lower the likelihood."""
    share = 1.0
    while share > _LEAST_STEP_SHARE:
        gain = share * (counts @ change)
        cost = expected @ np.expm1(share * change)
        if gain >= cost:
            break
        share /= 2
    return share


def rescaled_ks(
    expected: Doubles, counts: Array, random: np.random.Generator
) -> tuple[float, float]:
    """The KS distance of the rescaled intervals: plain, and corrected for the bins' width."""
    spikes = np.flatnonzero(counts)
    plain = np.diff(np.cumsum(expected)[spikes], prepend=0)
    chance = np.minimum(expected, _ALMOST_CERTAIN)
    hazard = -np.log1p(-chance)
    between = np.diff(np.cumsum(hazard)[spikes], prepend=0) - hazard[spikes]
    corrected = between - np.log1p(-random.random(len(spikes)) * chance[spikes])
    return ks_distance(-np.expm1(-plain)), ks_distance(-np.expm1(-corrected))
