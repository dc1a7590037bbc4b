"""The `svd` node."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.modes import space_time_modes
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.display import MINOR, Display
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.cutters import Windows
from spectrode.nodes._shared.analysis.estimates import Rows
from spectrode.nodes._shared.checks import need_samples


class Svd(Processor):
    """The space-time SVD of a sliding window: its leading modes, and the signal without the rest.

    Port `denoised`: each window's newest `step`, rebuilt from the modes. It trails the input by a
    step, less one sample. The other ports have a row per window and a channel per mode: the
    singular `values`, their `share` of the variance, and the `spatial` and `temporal` modes.
    """

    class Settings(NodeSettings):
        modes: PositiveInt = 3
        """How many modes to keep."""
        window: PositiveFloat = 1.0
        """Seconds in a window. Each channel loses its mean over it."""
        step: PositiveFloat = 0.25
        """Seconds from one window to the next; at most a window."""
        thread: bool = True

    settings: Settings
    ports = signal_ports("denoised", "values", "share", "spatial", "temporal")

    def port_displays(self) -> dict[str, Display]:
        return {"values": MINOR, "temporal": MINOR}

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo]:
        s, rate = self.settings, signal.rate
        need_samples(signal)
        length, self._step = (
            sample_count("window", s.window, rate, 2),
            sample_count("step", s.step, rate),
        )
        if self._step > length:
            raise SettingError(
                f"step {s.step:g} s would skip samples.\nUse at most {s.window:g} s.",
                setting="step",
            )
        if s.modes > (most := min(length - 1, len(signal.channels))):
            raise SettingError(
                f"modes {s.modes} is more than the window has.\nUse at most {most}.",
                setting="modes",
            )
        self._windows = Windows({"signal": signal}, rate).every(length, self._step, length)
        self._previous = np.ones((s.modes, len(signal.channels)))
        self._waiting, self._rate, self._time = np.empty((0, len(signal.channels))), rate, 0.0
        self._running = False
        each = signal.replace(
            rate=rate / self._step,
            channels=[f"mode{index}" for index in range(s.modes)],
            unit="1",
            delay=signal.delay + (length - 1) / 2 / rate,
            span=length / rate,
        )
        infos = {
            "values": each.replace(unit=signal.unit if isinstance(signal.unit, str) else ""),
            "share": each,
            "spatial": each.replace(axes={"site": signal.channels}),
            "temporal": each.replace(axes={"lag": np.arange(1 - length, 1) / rate}),
        }
        self._rows = Rows(infos, [])
        denoised = signal.replace(delay=signal.delay + (self._step - 1) / rate)
        return {"denoised": denoised.noting("svd", modes=s.modes, window=length / rate), **infos}

    def process(self, signal: Signal) -> dict[str, Signal]:
        rebuilt, running = [self._waiting], self._running
        ends: list[float] = []

        def take(block: Block) -> None:
            modes = space_time_modes(block.samples("signal"), self.settings.modes)
            signs = np.where((modes.spatial * self._previous).sum(axis=1) < 0, -1, 1)[:, None]
            self._previous = signs * modes.spatial  # so that a steady mode keeps its sign
            found: dict[str, Any] = {
                "values": modes.values,
                "share": modes.values**2 / modes.energy,
            }
            found["spatial"] = np.where(np.isfinite(modes.mean), self._previous, np.nan)
            self._rows.add(block.time, {0: found | {"temporal": signs * modes.temporal}})
            rebuilt.append(modes.truncated(slice(-self._step, None)))
            ends.append(block.time)

        with np.errstate(invalid="ignore", divide="ignore"):
            self._windows.push({"signal": signal}, take)
        self._running |= bool(ends)
        times = signal.times if running else signal.times[signal.times >= min(ends, default=np.inf)]
        whole = np.concatenate(rebuilt) if ends else self._waiting
        self._waiting, self._time = whole[len(times) :], float(signal.times[-1])
        return {"denoised": Signal(times, whole[: len(times)]), **(self._rows.take() or {})}

    def reset(self) -> None:
        self._windows.reset()
        self._waiting, self._running = self._waiting[:0], False

    def finish(self) -> Any:
        return Signal(self._time + np.arange(1, len(self._waiting) + 1) / self._rate, self._waiting)
