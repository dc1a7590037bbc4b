"""How an amplitude depends on a phase."""

import numpy as np

from spectrode.dsp.arrays import Array, Doubles, Indices
from spectrode.dsp.jit import kernel, reads, writes


@kernel(*[reads("int64")] * 3, reads("float64", 2), writes("float64", 3))
def shifted_sums(
    edges: Indices, bins: Indices, shifts: Indices, totals: Doubles, sums: Doubles
) -> None:
    """Phase stays in one bin for a run of samples, so a run costs one difference of `totals`."""
    for index in range(len(shifts)):
        for run in range(len(bins)):
            before, after = (
                totals[edges[run] + shifts[index]],
                totals[edges[run + 1] + shifts[index]],
            )
            into = sums[index, bins[run]]
            for column in range(len(into)):
                into[column] += after[column] - before[column]


class PhaseBins:
    """Bins of `width` radians from -pi on. A rest that is narrower than a bin is left out."""

    def __init__(self, width: float) -> None:
        self._width, self.count = width, int(2 * np.pi / width + 1e-3)
        self.centres = -np.pi + (np.arange(self.count) + 0.5) * width
        self._sum = shifted_sums.compiled

    def means(self, phase: Doubles, values: Array, shifts: Array) -> Doubles:
        """Shift x bin x column: the mean of `values`, time x column, turned by each shift."""
        bins = np.minimum((phase + np.pi) // self._width, self.count).astype(np.int64)
        edges = np.flatnonzero(np.diff(bins, prepend=-1, append=-1))
        totals = np.concatenate([np.zeros((1, values.shape[1])), values, values]).cumsum(axis=0)
        sums = np.zeros((len(shifts), self.count + 1, values.shape[1]))
        if len(bins):
            self._sum(edges, bins[edges[:-1]], shifts.astype(np.int64), totals, sums)
        return np.asarray((sums / np.bincount(bins, minlength=self.count + 1)[:, None])[:, :-1])

    def test(
        self, phase: Doubles, amplitudes: Doubles, resamples: int, random: np.random.Generator
    ) -> tuple[Doubles, Doubles, Doubles]:
        """The profile (bin x column), its range h, and h's p-value among circular shifts."""
        shifts = np.r_[0, random.integers(max(1, len(phase)), size=resamples)]
        profiles = self.means(phase, amplitudes, shifts)
        ranges = np.ptp(profiles, axis=1)
        p = np.where(np.isnan(ranges[0]), np.nan, (ranges >= ranges[0]).mean(axis=0))
        return profiles[0], ranges[0], p


def circular_spline(phase: Doubles, knots: int) -> Doubles:
    """The cardinal spline's design, time x knot, at a tension of one half."""
    position = knots * (phase / (2 * np.pi) % 1)
    segment, u = position.astype(np.int64), position % 1
    weights = (
        -u * (1 - u) ** 2 / 2,
        1 + u**2 * (3 * u - 5) / 2,
        u * (1 + u * (4 - 3 * u)) / 2,
        -(u**2) * (1 - u) / 2,
    )
    design, rows = np.zeros((len(phase), knots)), np.arange(len(phase))
    for shift, weight in enumerate(weights, -1):
        design[rows, (segment + shift) % knots] += weight
    return design


class SplineFit:
    """A gamma GLM with a log link, of amplitude on a circular spline of phase.

    Its covariance takes each `cluster` of rows as independent of the others.
    """

    GRID = np.linspace(-np.pi, np.pi, 100)

    def __init__(self, phase: Doubles, amplitude: Doubles, knots: int, cluster: int) -> None:
        design, self._mean = circular_spline(phase, knots), amplitude.mean()
        bread = np.linalg.inv(design.T @ design)
        self._weights = np.full(knots, np.log(self._mean))
        for _ in range(100):
            residuals = amplitude / np.exp(design @ self._weights) - 1
            change = bread @ (design.T @ residuals)
            self._weights += change
            if np.abs(change).max() < 1e-9:
                break
        else:
            raise np.linalg.LinAlgError("the spline does not converge")
        if cluster == 1:
            self._covariance = bread * (residuals @ residuals) / (len(phase) - knots)
        else:
            scores = np.add.reduceat(design * residuals[:, None], np.arange(0, len(phase), cluster))
            factor = len(scores) / (len(scores) - 1) if len(scores) > knots else np.nan
            self._covariance = factor * bread @ scores.T @ scores @ bread
        self._basis = circular_spline(self.GRID, knots)
        self.curve: Doubles = np.exp(self._basis @ self._weights)
        self.r = float(np.abs(1 - self.curve / self._mean).max())

    def interval(self, alpha: float, resamples: int, random: np.random.Generator) -> Doubles:
        """Of r, from draws of the coefficients."""
        if not np.isfinite(self._covariance).all():
            return np.full(2, np.nan)
        noise = random.standard_normal((resamples, len(self._weights)))
        curves = np.exp(
            (self._weights + noise @ np.linalg.cholesky(self._covariance).T) @ self._basis.T
        )
        drawn = np.abs(1 - curves / curves.mean(axis=1, keepdims=True)).max(axis=1)
        return np.asarray(np.quantile(drawn, [alpha / 2, 1 - alpha / 2]))
