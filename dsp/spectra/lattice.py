"""The Levinson-Wiggins-Robinson recursion, with Morf's normalised reflection coefficients.

As in the literature, `f` stands for the forward prediction and its error, and `b` for the backward.
"""

import numpy as np

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.jit import INT, helper, kernel, reads, writes

ERROR_ARRAYS = 4
"""The length of `errors` in `recursion`."""
WORK_MATRICES = 14
"""The length of `work` in `recursion`."""
_SINGULAR = 1e-12
"""A matrix is singular if the other channels leave less than this share of one's variance."""


@helper
def _cholesky(matrix: Doubles, root: Doubles, inverse: Doubles) -> bool:
    """The lower root of a matrix's lower half, and the root's inverse. False if it is singular."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            root[i, j] = 0.0
            inverse[i, j] = 0.0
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
    """`out = a @ b`, for square matrices."""
    for i in range(len(a)):
        for j in range(len(a)):
            total = 0.0
            for k in range(len(a)):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@helper
def _less_product(start: Doubles, a: Doubles, b: Doubles, out: Doubles) -> None:
    """`out = start - a @ b`, for square matrices."""
    for i in range(len(a)):
        for j in range(len(a)):
            total = start[i, j]
            for k in range(len(a)):
                total -= a[i, k] * b[k, j]
            out[i, j] = total


@kernel(
    writes("float64", 3),  # errors
    INT,  # length
    reads("float64", 2),  # level
    writes("float64", 4),  # forward
    writes("float64", 4),  # backward
    writes("float64", 3),  # noise
    writes("float64", 3),  # work
    reorder=True,
)
def recursion(
    errors: Doubles,
    length: int,
    level: Doubles,
    forward: Doubles,
    backward: Doubles,
    noise: Doubles,
    work: Doubles,
) -> int:
    """Fits every order, and returns the highest that is not singular; -1 for none.

    `errors[0]` and `errors[1]` both start as the samples: channel x (trials of `length`, end to
    end). `errors[2:4]` are room for their successors. `forward[m, k]` becomes the coefficients at
    lag k + 1 of order m, and `noise[m]` that order's covariance. Each column of `level` counts
    as one more trial, which is constant at those values and adds nothing to the number of samples.
    """
    channels = errors.shape[1]
    total = errors.shape[2]
    ff = work[0]  # sums of products: of forward errors with forward errors, and so on
    bb = work[1]
    fb = work[2]
    root_f = work[3]
    root_b = work[4]
    inverse_f = work[5]  # of the roots
    inverse_b = work[6]
    reflection = work[7]
    half = work[8]  # the first two factors of a product of three, like `spare`
    noise_b = work[9]
    delta = work[10]  # the covariance of the forward and the backward error
    spare = work[11]
    level_f = work[12]  # the errors of the constant trials
    level_b = work[13]
    for i in range(channels):
        for j in range(channels):
            level_f[i, j] = level[i, j]
            level_b[i, j] = level[i, j]
    for order in range(len(noise)):
        # Column t holds the forward error at t, and the backward error one sample before.
        # From order 1 on, the two pairs of arrays take turns.
        now = 0 if order < 2 or order % 2 else 2
        f = errors[now]
        b = errors[now + 1]
        next_f = errors[2 - now]
        next_b = errors[3 - now]

        # 1. Sum the errors' products, without the start of each trial, which has no full past.
        if order:
            for i in range(channels):
                for start in range(0, total, length):
                    for t in range(start, start + order):
                        f[i, t] = 0.0
                        b[i, t] = 0.0
        for i in range(channels):
            for j in range(i + 1):
                fi = f[i]
                fj = f[j]
                bi = b[i]
                bj = b[j]
                sum_ff = 0.0
                sum_bb = 0.0
                sum_ij = 0.0
                sum_ji = 0.0
                for t in range(total):
                    sum_ff += fi[t] * fj[t]
                    sum_bb += bi[t] * bj[t]
                    sum_ij += fi[t] * bj[t]
                    sum_ji += fj[t] * bi[t]
                for k in range(channels):
                    sum_ff += (length - order) * level_f[i, k] * level_f[j, k]
                    sum_bb += (length - order) * level_b[i, k] * level_b[j, k]
                    sum_ij += (length - order) * level_f[i, k] * level_b[j, k]
                    sum_ji += (length - order) * level_f[j, k] * level_b[i, k]
                ff[i, j] = sum_ff
                bb[i, j] = sum_bb
                fb[i, j] = sum_ij
                fb[j, i] = sum_ji
        if not (_cholesky(ff, root_f, inverse_f) and _cholesky(bb, root_b, inverse_b)):
            return order - 1
        if order == 0:
            for i in range(channels):
                for j in range(i + 1):
                    covariance = ff[i, j] / total
                    noise[0, i, j] = covariance
                    noise[0, j, i] = covariance
                    noise_b[i, j] = covariance
                    noise_b[j, i] = noise_b[i, j]
                for t in range(1, total):
                    b[i, t] = f[i, t - 1]
            continue

        # 2. From their correlation, find the coefficients and the noise of this order.
        _product(inverse_f, fb, half)
        _product(half, inverse_b.T, reflection)
        if not (
            _cholesky(noise[order - 1], root_f, inverse_f) and _cholesky(noise_b, root_b, inverse_b)
        ):
            return order - 1
        gain_f = forward[order, order - 1]
        gain_b = backward[order, order - 1]
        _product(root_f, reflection, half)
        _product(half, inverse_b, gain_f)
        _product(half, root_b.T, delta)
        _product(root_b, reflection.T, spare)
        _product(spare, inverse_f, gain_b)
        _less_product(noise[order - 1], gain_f, delta.T, noise[order])
        _less_product(noise_b, gain_b, delta, noise_b)
        for k in range(order - 1):
            earlier_f = forward[order - 1]
            earlier_b = backward[order - 1]
            _less_product(earlier_f[k], gain_f, earlier_b[order - 2 - k], forward[order, k])
            _less_product(earlier_b[k], gain_b, earlier_f[order - 2 - k], backward[order, k])

        # 3. Unless it is the last order, find the errors that it leaves.
        _less_product(level_f, gain_f, level_b, spare)
        _less_product(level_b, gain_b, level_f, level_b)
        for i in range(channels):
            for j in range(channels):
                level_f[i, j] = spare[i, j]
        for i in range(channels if order < len(noise) - 1 else 0):
            new_f = next_f[i]
            new_b = next_b[i, 1:]
            old_f = f[i]
            old_b = b[i]
            for t in range(total):
                new_f[t] = old_f[t]
            for t in range(total - 1):
                new_b[t] = old_b[t]
            for j in range(channels):
                weight_f = gain_f[i, j]
                weight_b = gain_b[i, j]
                fj = f[j]
                bj = b[j]
                for t in range(total):
                    new_f[t] -= weight_f * bj[t]
                for t in range(total - 1):
                    new_b[t] -= weight_b * fj[t]
    return len(noise) - 1
