"""Poisson regression of binned spikes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaln

from spectrode.dsp.arrays import Array, Doubles

_ITERATIONS = 60
_TOLERANCE = 1e-9
"""A fit has converged when a step promises less than about this much log-likelihood."""
_LEAST_STEP_SHARE = 1e-9
_COLLINEAR = 1e-13
"""Terms depend on each other if the least eigenvalue is below this share of the largest."""
_SEPARATED_CHANGE = 0.5
"""A last step that would still change a log rate by this much shows separation."""
MOVING_CHANGE = 0.01
"""The terms that add this much to such a change are those that the data do not determine."""
_NESTED_TOLERANCE = 1e-5
_SLOW_PROGRESS = 0.1
"""A step that promises more than this share of the last one's gain needs a new curvature."""


@dataclass
class PoissonFit:
    """What `fit_poisson` found. One that failed has only NaN for its estimates."""

    coefficients: Doubles
    """NaN for those that the data do not determine."""
    errors: Doubles
    """The coefficients' standard errors."""
    expected: Doubles
    """Spikes per bin."""
    reached: Doubles
    """The coefficients at which the search stopped. 0 for a column of zeros."""
    drift: Doubles
    """The way on which they go to infinity in a separated fit; else 0."""
    spread: Doubles
    """Term x rank. Times its own transpose, it is their covariance."""
    log_likelihood: float = np.nan
    rank: int = 0
    """How many terms were fitted."""
    problem: Literal["", "separated", "failed"] = ""
    reason: str = ""
    """The problem, in words."""

    @property
    def runaway(self) -> Array:
        """Which coefficients a separated fit has sent towards infinity."""
        return np.asarray(np.isnan(self.coefficients) & (self.drift != 0))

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
        return failed_fit("there is no spike", bins, terms)
    log_factorials = gammaln(counts[counts > 1] + 1).sum()

    # Neighbouring bins with the same covariates are one observation, with a longer exposure.
    starts = run_starts(design)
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
        return failed_fit("some terms are copies or sums of others", bins, terms)
    to_scaled = vectors / np.sqrt(values)
    to_terms = to_scaled / sizes[used, None]
    basis = scaled @ to_scaled

    try:
        optimum = _newton(basis, counts, exposures)
    except np.linalg.LinAlgError as error:
        return failed_fit(f"it does not converge ({error})", bins, terms)
    predictor = basis @ optimum.weights
    expected = np.repeat(np.exp(predictor), exposures)
    fit = PoissonFit(
        coefficients=np.full(terms, np.nan),
        errors=np.full(terms, np.nan),
        expected=expected,
        reached=np.zeros(terms),
        drift=np.zeros(terms),
        spread=np.zeros((terms, used.sum())),
        log_likelihood=float(counts @ predictor - expected.sum() - log_factorials),
        rank=int(used.sum()),
    )
    fit.reached[used] = to_terms @ optimum.weights
    fit.coefficients[used] = fit.reached[used]
    curvatures, directions = np.linalg.eigh(optimum.curvature)
    curvatures = np.maximum(curvatures, np.finfo(float).eps * curvatures[-1])
    fit.spread[used] = to_terms @ directions / np.sqrt(curvatures)
    fit.errors[used] = np.linalg.norm(fit.spread[used], axis=1)

    # The likelihood has stopped rising. What still moves is on its way to infinity.
    if np.abs(basis @ optimum.step).max() > _SEPARATED_CHANGE:
        fit.drift[used] = to_terms @ optimum.step
        moving = np.abs(fit.drift) * np.abs(design).max(axis=0) > MOVING_CHANGE
        fit.coefficients[moving] = np.nan
        fit.errors[moving] = np.nan
        fit.problem = "separated"
        fit.reason = "no spike falls where some terms apply"
    return fit


def run_starts(design: Doubles) -> Array:
    """The first bin of each run of equal rows."""
    return np.asarray(np.r_[0, 1 + np.flatnonzero((design[1:] != design[:-1]).any(axis=1))])


def failed_fit(reason: str, bins: int, terms: int) -> PoissonFit:
    return PoissonFit(
        coefficients=np.full(terms, np.nan),
        errors=np.full(terms, np.nan),
        expected=np.full(bins, np.nan),
        reached=np.full(terms, np.nan),
        drift=np.zeros(terms),
        spread=np.zeros((terms, 0)),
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


def nested_aics(design: Doubles, counts: Doubles, sizes: Array) -> Doubles:
    """The AIC of the first `sizes` columns, for rising sizes. NaN where a fit fails.

    Each fit starts from the one before, and keeps its curvature for as long as that serves.
    """
    if not counts.any():
        return np.full(len(sizes), np.nan)
    used = design.any(axis=0)
    ranks = np.cumsum(used)[sizes - 1]
    try:
        likelihoods = _nested_likelihoods(design[:, used], counts, ranks)
    except np.linalg.LinAlgError:
        return np.array([fit_poisson(design[:, :size], counts).aic for size in sizes])
    return np.asarray(2 * ranks - 2 * (likelihoods - gammaln(counts + 1).sum()))


def _nested_likelihoods(design: Doubles, counts: Doubles, ranks: Array) -> Doubles:
    products = design.T @ design
    triangle = np.linalg.cholesky(products)
    if (np.diag(triangle) ** 2 < _COLLINEAR * np.diag(products)).any():
        raise np.linalg.LinAlgError("collinear")
    basis = np.linalg.inv(triangle) @ design.T  # column x bin, orthonormal and still nested
    predictor = np.full(len(counts), np.log(counts.mean()))
    curvature = counts.mean() * np.eye(len(basis))
    likelihoods = []
    for rank in ranks:
        promised = np.inf
        for _ in range(_ITERATIONS):
            expected = np.exp(predictor)
            slope = basis[:rank] @ (counts - expected)
            step = np.linalg.solve(curvature[:rank, :rank], slope)
            if slope @ step > _SLOW_PROGRESS * promised:
                weighted = basis * np.sqrt(expected)
                curvature = weighted @ weighted.T
                step = np.linalg.solve(curvature[:rank, :rank], slope)
            promised = abs(slope @ step)
            if promised < _NESTED_TOLERANCE:
                break
            change = step @ basis[:rank]
            predictor = predictor + _share_to_take(change, counts, expected) * change
        else:
            raise np.linalg.LinAlgError(f"{_ITERATIONS} steps")
        likelihoods.append(counts @ predictor - expected.sum())
    return np.array(likelihoods)
