"""The Levinson-Wiggins-Robinson recursion, with Morf's normalised reflection coefficients."""

import numpy as np

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.jit import INT, helper, kernel, writes

SCRATCH = 12
_SINGULAR = 1e-12


@helper
def _cholesky(matrix: Doubles, root: Doubles, inverse: Doubles) -> bool:
    """The lower root of a matrix's lower half, and the root's inverse. False if it is singular."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            root[i, j] = inverse[i, j] = 0.0
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            if i == j and not _SINGULAR * matrix[i, i] < rest < np.inf:
                return False
            root[i, j] = np.sqrt(rest) if i == j else rest * inverse[j, j]
        inverse[i, i] = 1 / root[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= root[i, k] * inverse[k, j]
            inverse[i, j] = total * inverse[i, i]
    return True


@helper
def _product(a: Doubles, b: Doubles, out: Doubles) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            total = 0.0
            for k in range(len(a)):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@helper
def _less_product(start: Doubles, a: Doubles, b: Doubles, out: Doubles) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            total = start[i, j]
            for k in range(len(a)):
                total -= a[i, k] * b[k, j]
            out[i, j] = total


@kernel(
    writes("float64", 3),
    INT,
    *[writes("float64", 4)] * 2,
    *[writes("float64", 3)] * 2,
    reorder=True,
)
def recursion(
    errors: Doubles, length: int, forward: Doubles, backward: Doubles, noise: Doubles, work: Doubles
) -> int:
    """Fits every order, and returns the highest that is not singular; -1 for none.

    `errors[0]` and `errors[1]` both start as the samples: channel x (trials of `length`, end to
    end). `errors[2:4]` are room for their successors. `forward[m, k]` becomes the coefficients at
    lag k + 1 of order m, and `noise[m]` that order's covariance.
    """
    channels, total = errors.shape[1], errors.shape[2]
    ff, bb, fb, root_f, root_b = work[0], work[1], work[2], work[3], work[4]
    inverse_f, inverse_b, reflection, half = work[5], work[6], work[7], work[8]
    noise_b, delta, spare = work[9], work[10], work[11]
    for order in range(len(noise)):
        # Column t holds the forward error at t, and the backward error one sample before.
        now = 0 if order < 2 or order % 2 else 2
        f, b, next_f, next_b = errors[now], errors[now + 1], errors[2 - now], errors[3 - now]
        if order:
            for i in range(channels):
                for start in range(0, total, length):
                    for t in range(start, start + order):
                        f[i, t] = b[i, t] = 0.0
        for i in range(channels):
            for j in range(i + 1):
                fi, fj, bi, bj = f[i], f[j], b[i], b[j]
                sum_ff = sum_bb = sum_ij = sum_ji = 0.0
                for t in range(total):
                    sum_ff += fi[t] * fj[t]
                    sum_bb += bi[t] * bj[t]
                    sum_ij += fi[t] * bj[t]
                    sum_ji += fj[t] * bi[t]
                ff[i, j], bb[i, j], fb[i, j], fb[j, i] = sum_ff, sum_bb, sum_ij, sum_ji
        if not (_cholesky(ff, root_f, inverse_f) and _cholesky(bb, root_b, inverse_b)):
            return order - 1
        if order == 0:
            for i in range(channels):
                for j in range(i + 1):
                    noise[0, i, j] = noise[0, j, i] = noise_b[i, j] = ff[i, j] / total
                    noise_b[j, i] = noise_b[i, j]
                for t in range(1, total):
                    b[i, t] = f[i, t - 1]
            continue

        _product(inverse_f, fb, half)
        _product(half, inverse_b.T, reflection)
        if not (
            _cholesky(noise[order - 1], root_f, inverse_f) and _cholesky(noise_b, root_b, inverse_b)
        ):
            return order - 1
        gain_f, gain_b = forward[order, order - 1], backward[order, order - 1]
        _product(root_f, reflection, half)
        _product(half, inverse_b, gain_f)
        _product(half, root_b.T, delta)
        _product(root_b, reflection.T, spare)
        _product(spare, inverse_f, gain_b)
        _less_product(noise[order - 1], gain_f, delta.T, noise[order])
        _less_product(noise_b, gain_b, delta, noise_b)
        for k in range(order - 1):
            earlier_f, earlier_b = forward[order - 1], backward[order - 1]
            _less_product(earlier_f[k], gain_f, earlier_b[order - 2 - k], forward[order, k])
            _less_product(earlier_b[k], gain_b, earlier_f[order - 2 - k], backward[order, k])

        for i in range(channels if order < len(noise) - 1 else 0):
            new_f, new_b, old_f, old_b = next_f[i], next_b[i, 1:], f[i], b[i]
            for t in range(total):
                new_f[t] = old_f[t]
            for t in range(total - 1):
                new_b[t] = old_b[t]
            for j in range(channels):
                weight_f, weight_b, fj, bj = gain_f[i, j], gain_b[i, j], f[j], b[j]
                for t in range(total):
                    new_f[t] -= weight_f * bj[t]
                for t in range(total - 1):
                    new_b[t] -= weight_b * fj[t]
    return len(noise) - 1
