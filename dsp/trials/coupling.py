"""How an amplitude depends on a phase."""

import numpy as np
from scipy.special import ndtr, stdtrit

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import kernel, reads, writes

_ROUNDING = 1e-3  # bins; a width that was rounded up must not cost the last bin
_ITERATIONS = 100
_TOLERANCE = 1e-9
"""A spline has converged when no weight changes by this much."""


@kernel(reads("int64"), reads("int64"), reads("int64"), reads("float64", 2), writes("float64", 3))
def _shifted_sums(
    edges: Indices, bins: Indices, shifts: Indices, totals: Doubles, sums: Doubles
) -> None:
    """Phase stays in one bin for a run of samples, so a run costs one difference of `totals`."""
    for index in range(len(shifts)):
        shift = shifts[index]
        for run in range(len(bins)):
            # Unsigned indices spare Numba its test for negative ones.
            first = np.uint64(edges[run] + shift)
            stop = np.uint64(edges[run + 1] + shift)
            into = np.uint64(bins[run])
            for column in range(totals.shape[1]):
                sums[index, into, column] += totals[stop, column] - totals[first, column]


class PhaseBins:
    """Bins of `width` radians from -pi on. A rest that is narrower than a bin is left out."""

    def __init__(self, width: float) -> None:
        self._width = width
        self.count = int(2 * np.pi / width + _ROUNDING)
        self.centres = -np.pi + (np.arange(self.count) + 0.5) * width
        self._shifted_sums = _shifted_sums.compiled

    def means(self, phase: Doubles, values: Array, shifts: Array) -> Doubles:
        """Shift x bin x column: the mean of `values`, time x column, turned by each shift."""
        # One bin more takes the rest that is left out.
        bins = np.minimum((phase + np.pi) // self._width, self.count).astype(np.int64)
        edges = np.flatnonzero(np.diff(bins, prepend=-1, append=-1))
        # The values come twice, so that a shifted run can go round the end.
        totals = np.concatenate([np.zeros((1, values.shape[1])), values, values]).cumsum(axis=0)
        sums = np.zeros((len(shifts), self.count + 1, values.shape[1]))
        if len(bins):
            self._shifted_sums(edges, bins[edges[:-1]], shifts.astype(np.int64), totals, sums)
        means = sums / np.bincount(bins, minlength=self.count + 1)[:, None]
        return np.asarray(means[:, :-1])

    def test(
        self, phase: Doubles, amplitudes: Doubles, resamples: int, random: np.random.Generator
    ) -> tuple[Doubles, Doubles, Doubles]:
        """The profile (bin x column), its range h, and h's p-value among circular shifts."""
        drawn = random.integers(max(2, len(phase)), size=resamples)  # of 1, none would be drawn
        shifts = np.r_[0, drawn % max(1, len(phase))]
        profiles = self.means(phase, amplitudes, shifts)
        ranges = np.ptp(profiles, axis=1)
        observed = ranges[0]
        p_values = np.where(np.isnan(observed), np.nan, (ranges >= observed).mean(axis=0))
        return profiles[0], observed, p_values


def circular_spline(phase: Doubles, knots: int) -> Doubles:
    """The cardinal spline's design, time x knot, at a tension of one half."""
    position = knots * (phase / (2 * np.pi) % 1)
    segment = position.astype(np.int64)
    u = position % 1
    weights = (
        -u * (1 - u) ** 2 / 2,
        1 + u**2 * (3 * u - 5) / 2,
        u * (1 + u * (4 - 3 * u)) / 2,
        -(u**2) * (1 - u) / 2,
    )
    design = np.zeros((len(phase), knots))
    rows = np.arange(len(phase))
    for shift, weight in enumerate(weights, start=-1):
        design[rows, (segment + shift) % knots] += weight
    return design


class SplineFit:
    """A gamma GLM with a log link, of amplitude on a circular spline of phase.

    Its covariance takes each `cluster` of rows as independent of the others.
    """

    GRID = np.linspace(-np.pi, np.pi, 100)
    """The phases at which `curve` is given."""

    def __init__(self, phase: Doubles, amplitude: Doubles, knots: int, cluster: int) -> None:
        design = circular_spline(phase, knots)
        mean = amplitude.mean()
        inverse_gram = np.linalg.inv(design.T @ design)
        self._weights = np.full(knots, np.log(mean))
        for _ in range(_ITERATIONS):
            residuals = amplitude / np.exp(design @ self._weights) - 1
            change = inverse_gram @ (design.T @ residuals)
            self._weights += change
            if np.abs(change).max() < _TOLERANCE:
                break
        else:
            raise np.linalg.LinAlgError("the spline does not converge")
        self._covariance = _weight_covariance(design, inverse_gram, residuals, cluster)
        self._inverse_gram = inverse_gram
        self._dof = -(-len(phase) // cluster) - 1
        self._grid_design = circular_spline(self.GRID, knots)
        self.curve: Doubles = np.exp(self._grid_design @ self._weights)
        """The fitted amplitude."""
        self._departures = self.curve / mean - 1
        self._mean_slopes = np.exp(design @ self._weights) @ design / amplitude.sum()
        """Of the logarithm of the mean amplitude, against each weight."""
        self.r = float(np.abs(self._departures).max())
        """The curve's largest departure from the mean amplitude, as a share of that mean."""

    def interval(self, alpha: float, noise: Doubles) -> Doubles:
        """The low and the high limit of r, from bands around the curve's departures.

        Noise can only raise a largest value. So the low limit comes from a band that holds at all
        phases at once, and the high one from a band that holds at each. `noise` is standard
        normal, draw x knot.
        """
        if not np.isfinite(self._covariance).all():
            return np.full(2, np.nan)
        slopes = self._grid_design - self._mean_slopes  # of the log of the curve over the mean
        errors = np.linalg.norm(slopes @ np.linalg.cholesky(self._covariance), axis=1)
        # Few clusters make the phases look more alike than they are, so the model says how alike.
        loadings = slopes @ np.linalg.cholesky(self._inverse_gram)
        largest = np.abs(noise @ loadings.T / np.linalg.norm(loadings, axis=1)).max(axis=1)
        at_all_phases = stdtrit(self._dof, ndtr(np.quantile(largest, 1 - alpha, method="weibull")))
        at_each_phase = stdtrit(self._dof, 1 - alpha / 2)

        def band(quantile: float) -> Doubles:
            factors = np.exp(quantile * errors * np.array([[-1], [1]]))
            return np.asarray((1 + self._departures) * factors - 1)

        lower, upper = band(at_all_phases)
        return np.array([max(0.0, lower.max(), -upper.min()), np.abs(band(at_each_phase)).max()])

    def percentiles(self, alpha: float, noise: Doubles) -> Doubles:
        """Kramer and Eden's limits of r, from draws of the weights. Both are biased upwards."""
        if not np.isfinite(self._covariance).all():
            return np.full(2, np.nan)
        weights = self._weights + noise @ np.linalg.cholesky(self._covariance).T
        curves = np.exp(weights @ self._grid_design.T)
        drawn = np.abs(1 - curves / curves.mean(axis=1, keepdims=True)).max(axis=1)
        return np.asarray(np.quantile(drawn, [alpha / 2, 1 - alpha / 2]))


def _weight_covariance(
    design: Doubles, inverse_gram: Array, residuals: Doubles, cluster: int
) -> Doubles:
    """The model's own for single rows, and else the sandwich estimate. NaN with few clusters."""
    rows, knots = design.shape
    if cluster == 1:
        return np.asarray(inverse_gram * (residuals @ residuals) / (rows - knots))
    scores = np.add.reduceat(design * residuals[:, None], np.arange(0, rows, cluster))
    factor = len(scores) / (len(scores) - 1) if len(scores) > knots else np.nan
    return np.asarray(factor * inverse_gram @ scores.T @ scores @ inverse_gram)
