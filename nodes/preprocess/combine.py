"""The `combine` node."""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Array, Doubles
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.checks import need_samples


class Combine(Processor):
    """Reduces groups of channels, such as tetrodes, to their mean or principal component."""

    class Settings(NodeSettings):
        method: Literal["mean", "pca"] = "mean"
        """With `pca` the weights have unit length, and a positive sum."""
        group: PositiveInt | None = None
        """Consecutive channels in each group: 4 for tetrodes. All in one, if unset."""
        calibration: PositiveFloat = 10.0
        """`pca` only: the first seconds of signal, which set the weights and give no output."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        names, method = signal.channels, self.settings.method
        self._size = size = self.settings.group or len(names)
        need_samples(signal)
        if len(names) % size:
            raise SettingError(
                f"group {size} does not divide the {len(names)} channels.\nUse select before it.",
                setting="group",
            )
        if any(
            unit != signal.units[index // size * size] for index, unit in enumerate(signal.units)
        ):
            raise SettingError(
                "input mixes units within a group.\nUse select before it.", setting="input"
            )
        self._weights = np.full((len(names) // size, size), 1 / size)
        self._missing = 0
        if method == "pca":
            self._missing = sample_count("calibration", self.settings.calibration, signal.rate, 2)
            self.calibrating()
        self._calibration: list[Array] = []
        pairs = zip(names[::size], names[size - 1 :: size], strict=True)
        channels = [first if size == 1 else f"{first}..{last}" for first, last in pairs]
        described = signal.replace(channels=channels, unit=signal.units[::size])
        return described.noting("combine", method=method, group=size)

    def process(self, signal: Signal) -> Signal:
        rows = signal.data.reshape(len(signal), -1, self._size)
        if self._missing:
            self._calibration.append(rows[: self._missing])
            rows, self._missing = rows[self._missing :], max(0, self._missing - len(rows))
            if not self._missing:
                groups = np.concatenate(self._calibration, dtype=float).swapaxes(0, 1)
                self._weights, self._calibration = np.array(list(map(_component, groups))), []
        total = np.zeros(rows.shape[:2])
        for member, weights in enumerate(self._weights.T):
            total += np.where(weights != 0, rows[:, :, member], 0) * weights
        result = signal.with_data(total)
        self.calibrated(result.times)
        return result


def _component(samples: Doubles) -> Doubles:
    """The first principal axis of time x channel. A channel that is mostly NaN gets no weight."""
    alive = np.isfinite(samples).mean(axis=0) > 0.5
    usable = samples[np.isfinite(samples[:, alive]).all(axis=1)][:, alive]
    weights = np.zeros(len(alive))
    if len(usable) < 2 or not alive.any():
        return np.full(len(alive), len(alive) ** -0.5)
    usable -= usable.mean(axis=0)
    weights[alive] = np.linalg.eigh(usable.T @ usable)[1][:, -1]
    return -weights if weights.sum() < 0 else weights
