"""The sliding 2d cepstrum (Bokil et al. 2006, equation 4)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Floats, aligned_zeros, as_rows, divide_up
from spectrode.dsp.jit import INT, helper, kernel, reads, writes
from spectrode.dsp.simd.lanes import load, log, splat, store
from spectrode.dsp.simd.tiles import lanes_to_rows, rows_to_lanes, whole_tiles
from spectrode.dsp.simd.vector import LANES

_GROUP = 5  # sums that run side by side, enough to hide the latency of a multiply-add


@helper
def _project(vectors: Floats, weights: Floats, count: int, out: Floats, stride: int) -> None:
    """`out[j * stride] = sum(weights[:, j] * vectors)` for the first `count` columns j."""
    for j in range(0, count, _GROUP):
        zero = splat(np.float32(0))
        a = zero
        b = zero
        c = zero
        d = zero
        e = zero
        for row in range(len(weights)):
            vector = load(vectors, row * LANES)
            a = a + vector * splat(weights[row, j])
            b = b + vector * splat(weights[row, j + 1])
            c = c + vector * splat(weights[row, j + 2])
            d = d + vector * splat(weights[row, j + 3])
            e = e + vector * splat(weights[row, j + 4])
        totals = (a, b, c, d, e)
        for offset in range(min(_GROUP, count - j)):
            store(out, (j + offset) * stride, totals[offset])


@helper
def _fold(ring: Floats, oldest: int, even: Floats, odd: Floats) -> None:
    """Split a ring into its even and odd parts about the centre, halving the products."""
    frames = len(ring) // LANES
    early = oldest
    late = (oldest or frames) - 1
    for row in range((frames + 1) // 2):
        before = load(ring, early * LANES)
        after = load(ring, late * LANES)
        store(even, row * LANES, after + before)
        store(odd, row * LANES, after - before)
        early = early + 1 if early + 1 < frames else 0
        late = (late or frames) - 1


@kernel(
    reads("float32", 3),  # spectra
    writes("float32", 5),  # cepstra
    INT,  # seen
    writes("float32", 3),  # rings
    writes("float32", 2),  # scratch
    reads("float32", 2),  # over_frequency
    reads("float32", 2),  # cosines
    reads("float32", 2),  # sines
)
def _slide(
    spectra: Floats,
    cepstra: Floats,
    seen: int,
    rings: Floats,
    scratch: Floats,
    over_frequency: Floats,
    cosines: Floats,
    sines: Floats,
) -> None:
    """Append `spectra` to the `seen` earlier ones, and fill `cepstra` with the spans they end.

    Each log spectrum is transformed over frequency once, and kept in a ring. Each result is the
    transform of that ring over time. The arguments from `rings` on are those of `_Workspace`.
    """
    channels, bins = spectra.shape[1:]
    n_phi, n_tau = cepstra.shape[3:]
    frames = rings.shape[2] // LANES
    features = 2 * n_phi * n_tau
    lanes = scratch[0]
    even = scratch[1]
    odd = scratch[2]
    for block in range(len(rings)):
        ring = rings[block]
        channel = block * LANES
        width = min(LANES, channels - channel)
        for row in range(len(spectra)):
            rows_to_lanes(spectra, (row * channels + channel) * bins, width, bins, lanes)
            for k in range(bins):
                store(lanes, k * LANES, log(load(lanes, k * LANES)))
            head = (seen + row) % frames
            _project(lanes, over_frequency, n_tau, ring[0, head * LANES :], frames * LANES)
            if seen + row + 1 < frames:
                continue
            for tau in range(n_tau):
                _fold(ring[tau], (head + 1) % frames, even, odd)
                _project(even, cosines, n_phi, lanes[tau * LANES :], n_tau * LANES)
                _project(odd, sines, n_phi, lanes[(n_phi * n_tau + tau) * LANES :], n_tau * LANES)
            result = row - (len(spectra) - len(cepstra))
            lanes_to_rows(lanes, cepstra, (result * channels + channel) * features, width, features)


class _Workspace(NamedTuple):
    """The arrays that `_slide` works in and with, in the order of its arguments."""

    rings: Floats
    """Block of channels x tau x (frame, lane)."""
    scratch: Floats
    over_frequency: Floats
    """Frequency x tau."""
    cosines: Floats
    """Frame of the folded span x phi, like the sines."""
    sines: Floats


def _make_workspace(*, channels: int, bins: int, frames: int, n_phi: int, n_tau: int) -> _Workspace:
    points = max(1, 2 * (bins - 1))
    over_frequency = np.cos(2 * np.pi * np.outer(range(bins), range(n_tau)) / points) / points
    over_frequency[1:-1] *= 2  # these frequencies have a mirror image

    from_centre = (frames - 1) / 2 - np.arange((frames + 1) // 2)
    over_time = np.exp(2j * np.pi * np.outer(from_centre, range(n_phi)) / frames) / frames
    over_time[from_centre == 0] /= 2  # folding adds the centre to itself

    blocks = divide_up(channels, LANES)
    longest = whole_tiles(max(bins, frames, 2 * n_phi * n_tau))
    return _Workspace(
        rings=aligned_zeros(blocks * n_tau * frames * LANES).reshape(blocks, n_tau, -1),
        scratch=aligned_zeros(3 * longest * LANES).reshape(3, -1),
        over_frequency=_in_groups(over_frequency),
        cosines=_in_groups(over_time.real),
        sines=_in_groups(over_time.imag),
    )


def _in_groups(weights: ArrayLike) -> Floats:
    """With columns of zeros added, up to a multiple of `_GROUP`."""
    columns = np.asarray(weights, np.float32)
    return np.pad(columns, ((0, 0), (0, -columns.shape[1] % _GROUP)))


class SlidingCepstrum:
    """The 2d Fourier transform of the log of the last `frames` spectra, after each spectrum.

    `push` takes power spectra, frame x `channels` x `bins`, in pieces of any length. It gives
    float32 coefficients, frame x channel x (real, imag) x `n_phi` x `n_tau`, in natural-log units.
    Phi counts cycles over the span of frames, and tau cycles along the frequency axis.

    With L = log S, extended evenly about its first and last frequency to 2(bins - 1) points,

        C[p, q] = mean over n, k of L[n, k] exp(2 pi i (p (n - centre) / frames + q k / points))

    so C[0, 0] is the mean log power. The transform is linear: a baseline of the log spectrum
    can be taken off the result instead.
    """

    def __init__(
        self, *, channels: int, bins: int, frames: int, n_phi: int = 5, n_tau: int = 10
    ) -> None:
        if min(channels, bins, frames, n_phi, n_tau) < 1:
            raise SettingError(
                "channels, bins, frames, n_phi and n_tau must be at least 1.", setting="channels"
            )
        if n_phi > frames // 2 + 1:
            raise SettingError(
                f"n_phi {n_phi} needs at least {2 * n_phi - 2} frames in the span, which holds "
                f"{frames}.\nUse at most {frames // 2 + 1}, a longer span or a shorter step.",
                setting="n_phi",
            )
        if n_tau > bins:
            raise SettingError(
                f"n_tau {n_tau} is more than the {bins} frequencies of the spectrogram.\n"
                f"Use at most {bins}, a wider frequency range or a longer window.",
                setting="n_tau",
            )
        self._frames = frames
        self._row_shape = (channels, bins)
        self._result_shape = (channels, 2, n_phi, n_tau)
        self._workspace = _make_workspace(
            channels=channels, bins=bins, frames=frames, n_phi=n_phi, n_tau=n_tau
        )
        self._slide = _slide.compiled
        self._seen = 0
        self.push(np.ones((frames, channels, bins), np.float32))  # touches every page
        self.reset()

    def reset(self) -> None:
        """Forget all spectra."""
        self._seen = 0

    def push(self, spectra: ArrayLike) -> Floats:
        """Take frame x channel x frequency; give frame x channel x (real, imag) x phi x tau.

        The result's last frame belongs to the last spectrum. There is none until a span is full.
        """
        rows = as_rows(spectra, self._row_shape, np.float32, "frame x channel x frequency")
        count = max(0, min(len(rows), self._seen + len(rows) - self._frames + 1))
        cepstra = np.empty((count, *self._result_shape), np.float32)
        self._slide(rows, cepstra, self._seen, *self._workspace)
        self._seen += len(rows)
        return cepstra
