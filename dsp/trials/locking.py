"""Whether spikes prefer a phase of a rhythm."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from spectrode.dsp.arrays import Doubles, Indices

_STEADY = 0.9
"""A rhythm is periodic if one frequency has this share of the power of its phase vector."""


class Locking(NamedTuple):
    strength: float
    """The length of the spikes' mean phase vector."""
    phase: float
    p: float
    spikes: float
    """How many of them have a phase."""


def power_per_spike(rows: Indices, length: int, highest: float) -> Doubles:
    """The spectrum of spikes in `length` rows, up to `highest` cycles a row. Poisson's is 1."""
    size = scipy.fft.next_fast_len(length)
    transform = scipy.fft.rfft(np.bincount(rows, minlength=length).astype(np.float32), size)
    powers = np.abs(transform[1 : 2 + int(highest * size)]) ** 2
    return np.asarray(powers / max(1, len(rows)))


class Rhythm:
    """A `phase` for each row, or NaN."""

    def __init__(self, phase: Doubles) -> None:
        self.phase = phase
        known = np.isfinite(phase)
        vectors = np.zeros(len(phase), np.complex128)
        vectors[known] = np.exp(1j * phase[known])
        self._usual_vector = vectors.sum() / max(1, known.sum())
        """The mean over all time, which a lopsided wave keeps from 0."""
        vectors[known] -= self._usual_vector
        sizes = np.abs(scipy.fft.fft(vectors, scipy.fft.next_fast_len(len(phase))))
        self._powers = sizes[1:] ** 2 + sizes[:0:-1] ** 2
        """At each frequency above 0, with its negative."""
        self._is_periodic = bool(_line_size(sizes) ** 2 > _STEADY * known.sum() ** 2)

    def locking(self, phases: Doubles, batches: Indices, spike_powers: Doubles) -> Locking:
        """From the phase and the batch of time of each spike, and their `power_per_spike`.

        The test is Rayleigh's, with the variance that trains and rhythms with these spectra have
        by chance. By that measure a periodic rhythm would fit any train of its frequency, so there
        the batches count as independent instead.
        """
        if not len(phases):
            return Locking(strength=np.nan, phase=np.nan, p=np.nan, spikes=0)
        vectors = np.exp(1j * phases) - self._usual_vector
        total = vectors.sum()
        if self._is_periodic:
            sums = np.bincount(batches, vectors.real) + 1j * np.bincount(batches, vectors.imag)
            variance = (np.abs(sums) ** 2).sum()
        else:
            weights = self._powers[: len(spike_powers)]
            variance = (np.abs(vectors) ** 2).sum() * (weights * spike_powers).sum() / weights.sum()
        return Locking(
            strength=min(1.0, abs(total) / len(phases)),
            phase=float(np.angle(total)),
            p=float(np.exp(-(abs(total) ** 2) / variance)),
            spikes=len(phases),
        )


def _line_size(sizes: Doubles) -> float:
    """The height of a transform's peak, which may lie between two of its frequencies."""
    top = int(sizes.argmax())
    beside = sizes.take([top - 1, top + 1], mode="wrap").max()
    return float(sizes[top] / np.sinc(beside / (beside + sizes[top])))
