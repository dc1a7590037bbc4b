"""The `combine` node."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.detection.calibration import Calibration
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import NodeSettings, Processor, Seconds, Signal, SignalInfo
from spectrode.nodes._shared.calibrating import CAUSES
from spectrode.nodes._shared.channels import first_few
from spectrode.nodes._shared.checks import need_samples

_LEAST_SAMPLES = 2
"""Fewer have no covariance."""
_LOOK_EVERY = 1.0
"""Seconds between two looks for channels that are NaN."""
_DEAD_LOOKS = 5
"""A channel that is NaN in so many in a row is reported."""
_ARTEFACT = 12.0
"""A part of the calibration that is so many times the usual size would set the weights alone."""


class Combine(Processor):
    """Reduces groups of channels, such as tetrodes, to their mean or principal component.

    It takes time x channel, and gives time x group in the same unit. A group is named
    `first..last`, after its channels. It is NaN while one of them is, so it makes no step.
    """

    class Settings(NodeSettings):
        method: Literal["mean", "pca"] = "mean"
        """With `pca` the weights have unit length, and a positive sum."""
        group: PositiveInt | None = None
        """Consecutive channels in each group: 4 for tetrodes. All in one, if unset."""
        calibration: Seconds[PositiveFloat] = 10.0
        """`pca` only: the first seconds of signal, which set the weights and give no output."""

    settings: Settings

    _channels: Sequence[str]
    _group_size: int
    _weights: Doubles
    """Group x member."""
    _samples_missing: int
    """How many the calibration still needs."""
    _calibration: list[Array]
    """Its chunks so far, each time x group x member."""
    _look_stride: int
    _rows_to_look: int
    """How many come before the next look."""
    _looks_unknown: Array
    """Group x member: in how many looks in a row it has been NaN."""

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        settings = self.settings
        size = settings.group or len(signal.channels)
        need_samples(signal)
        _check_groups(signal, size)
        names = _group_names(signal.channels, size)

        self._channels = signal.channels
        self._group_size = size
        self._weights = np.full((len(names), size), 1 / size)
        self._samples_missing = 0
        self._calibration = []
        self._look_stride = max(1, round(_LOOK_EVERY * signal.rate))
        self._rows_to_look = 0
        self._looks_unknown = np.zeros(self._weights.shape, np.int64)
        if settings.method == "pca":
            self._samples_missing = sample_count(
                "calibration", settings.calibration, signal.rate, at_least=_LEAST_SAMPLES
            )
            self.calibrating()
        described = signal.replace(channels=names, unit=signal.units[::size])
        return described.noting("combine", method=settings.method, group=size)

    def process(self, signal: Signal) -> Signal:
        samples = signal.data.reshape(len(signal), -1, self._group_size)
        if self._samples_missing:
            samples = self._calibrate(samples)
        total = np.zeros(samples.shape[:2])
        for member, weights in enumerate(self._weights.T):
            # A member without weight must not bring its NaN into the sum.
            total += np.where(weights != 0, samples[:, :, member], 0) * weights
        result = signal.with_data(total)
        self.calibrated(result.times)
        for row in samples[self._rows_to_look :: self._look_stride]:
            self._report_dead(row)
        self._rows_to_look = (self._rows_to_look - len(samples)) % self._look_stride
        return result

    def _report_dead(self, row: Array) -> None:
        """Name the channels of group x member that keep others from being of use."""
        is_unknown = ~np.isfinite(row)
        spoils = is_unknown & (self._weights != 0) & ~is_unknown.all(axis=1, keepdims=True)
        self._looks_unknown = (self._looks_unknown + 1) * spoils
        if dead := np.flatnonzero(self._looks_unknown == _DEAD_LOOKS).tolist():
            self.log.warning(
                "%s: NaN for seconds, and so is the whole group.\n"
                "Leave a dead channel out with select, or use `method: pca`.",
                first_few([self._channels[channel] for channel in dead]),
            )

    def _calibrate(self, samples: Array) -> Array:
        """Take what the calibration still needs, and return the rest."""
        taken = samples[: self._samples_missing]
        self._calibration.append(taken)
        self._samples_missing -= len(taken)
        if not self._samples_missing:
            gathered = np.concatenate(self._calibration, dtype=float)
            self._screen(gathered.reshape(len(gathered), -1))
            groups = gathered.swapaxes(0, 1)
            self._weights = np.array([_principal_axis(group) for group in groups])
            self._calibration = []
        return samples[len(taken) :]

    def _screen(self, samples: Doubles) -> None:
        """Make NaN of the parts of time x channel that are unsound, and say what was wrong."""
        rows, channels = samples.shape
        calibration = Calibration(channels, rows, outlier=_ARTEFACT, has_level=False)
        verdict = calibration.push(samples)
        assert verdict is not None
        for channel in np.flatnonzero(verdict.trimmed).tolist():
            samples[~calibration.sound(verdict, channel, samples[:, channel]), channel] = np.nan
        outcomes = {
            "Calibrated without that part.": verdict.trimmed,
            "The weights may be wrong; check the electrodes, and restart.": ~verdict.accepted,
        }
        for fault, cause in CAUSES.items():
            for outcome, is_meant in outcomes.items():
                meant = np.flatnonzero(is_meant & (verdict.faults == fault)).tolist()
                if meant:
                    names = first_few([self._channels[channel] for channel in meant])
                    self.log.warning("%s: %s.\n%s", names, cause, outcome)


def _check_groups(signal: SignalInfo, size: int) -> None:
    count = len(signal.channels)
    if count % size:
        raise SettingError(
            f"group {size} does not divide the {count} channels.\nUse select before it.",
            setting="group",
        )
    for start in range(0, count, size):
        if len(set(signal.units[start : start + size])) > 1:
            raise SettingError(
                "input mixes units within a group.\nUse select before it.", setting="input"
            )


def _group_names(channels: Sequence[str], size: int) -> list[str]:
    if size == 1:
        return list(channels)
    firsts = channels[::size]
    lasts = channels[size - 1 :: size]
    return [f"{first}..{last}" for first, last in zip(firsts, lasts, strict=True)]


def _principal_axis(samples: Doubles) -> Doubles:
    """The first principal axis of time x channel. A channel that is mostly NaN gets no weight."""
    channels = samples.shape[1]
    alive = np.isfinite(samples).mean(axis=0) > 0.5
    complete = np.isfinite(samples[:, alive]).all(axis=1)
    usable = samples[complete][:, alive]
    if len(usable) < _LEAST_SAMPLES or not alive.any():
        return np.full(channels, channels**-0.5)
    usable -= usable.mean(axis=0)
    _, axes = np.linalg.eigh(usable.T @ usable)  # in the order of rising variance
    weights = np.zeros(channels)
    weights[alive] = axes[:, -1]
    return -weights if weights.sum() < 0 else weights
