"""Poisson regression of binned spikes, and the checks on it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.trials.spike_trains import ks_distance

_ITERATIONS, _TOLERANCE = 60, 1e-9


@dataclass
class PoissonFit:
    coefficients: Doubles
    """NaN for those that the data do not determine."""
    errors: Doubles
    expected: Doubles
    """Spikes per bin."""
    log_likelihood: float = np.nan
    rank: int = 0
    problem: str = ""
    """Empty, `separated` or `failed`."""
    reason: str = ""

    @property
    def aic(self) -> float:
        return 2 * self.rank - 2 * self.log_likelihood


def fit_poisson(design: Doubles, counts: Doubles) -> PoissonFit:
    """Maximum likelihood with a log link. The first column must be the constant."""
    unknown = np.full(design.shape[1], np.nan)
    fit = PoissonFit(unknown, unknown.copy(), np.full(len(counts), np.nan), problem="failed")
    if not counts.any():
        fit.reason = "there is no spike"
        return fit
    # Neighbouring bins with the same covariates are one observation, with a longer exposure.
    starts = np.r_[0, 1 + np.flatnonzero((design[1:] != design[:-1]).any(axis=1))]
    bins, factorials = np.diff(starts, append=len(counts)), gammaln(counts[counts > 1] + 1).sum()
    design, counts = design[starts], np.add.reduceat(counts, starts)
    # In orthonormal columns, no choice of units or of origin can make the steps inaccurate.
    sizes = np.sqrt(np.einsum("tc,tc->c", design, design))
    used = sizes > 0
    scaled = design[:, used] / sizes[used]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    if values[0] < 1e-13 * values[-1]:
        fit.reason = "some terms are copies or sums of others"
        return fit
    to_scaled = vectors / np.sqrt(values)
    basis = scaled @ to_scaled
    try:
        weights, step, curvature = _newton(basis, counts, bins)
    except np.linalg.LinAlgError as error:
        fit.reason = f"it does not converge ({error})"
        return fit
    predictor, back = basis @ weights, to_scaled / sizes[used, None]
    fit.expected, fit.rank, fit.problem = np.repeat(np.exp(predictor), bins), int(used.sum()), ""
    fit.log_likelihood = float(counts @ predictor - fit.expected.sum() - factorials)
    fit.coefficients[used] = back @ weights
    fit.errors[used] = np.sqrt(np.einsum("ij,ji->i", back, np.linalg.solve(curvature, back.T)))
    # The likelihood has stopped rising. What still moves is on its way to infinity.
    if np.abs(basis @ step).max() > 0.5:
        moving = np.flatnonzero(used)[np.abs(back @ step) * np.abs(design).max(axis=0)[used] > 0.01]
        fit.coefficients[moving] = fit.errors[moving] = np.nan
        fit.problem, fit.reason = "separated", "no spike falls where some terms apply"
    return fit


def _newton(basis: Doubles, counts: Doubles, bins: Array) -> tuple[Doubles, Doubles, Doubles]:
    weights = basis.sum(axis=0) * np.log(counts.sum() / bins.sum())
    predictor = basis @ weights
    for _ in range(_ITERATIONS):
        expected = bins * np.exp(predictor)
        weighted, slope = basis * np.sqrt(expected)[:, None], (counts - expected) @ basis
        curvature = weighted.T @ weighted
        step = np.linalg.solve(curvature, slope)
        if abs(slope @ step) < _TOLERANCE:
            return weights, step, curvature
        change, share = basis @ step, 1.0
        while not share * (counts @ change) >= expected @ np.expm1(share * change) and share > 1e-9:
            share /= 2
        weights, predictor = weights + share * step, predictor + share * change
    raise np.linalg.LinAlgError(f"{_ITERATIONS} steps")


def rescaled_ks(
    expected: Doubles, counts: Array, random: np.random.Generator
) -> tuple[float, float]:
    """The KS distance of the rescaled intervals: plain, and corrected for the bins' width."""
    spikes = np.flatnonzero(counts)
    plain = np.diff(np.cumsum(expected)[spikes], prepend=0)
    chance = np.minimum(expected, 1 - 1e-12)
    hazard = -np.log1p(-chance)
    between = np.diff(np.cumsum(hazard)[spikes], prepend=0) - hazard[spikes]
    corrected = between - np.log1p(-random.random(len(spikes)) * chance[spikes])
    return ks_distance(-np.expm1(-plain)), ks_distance(-np.expm1(-corrected))
