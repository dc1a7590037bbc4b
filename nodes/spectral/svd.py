"""The `svd` node."""

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from spectrode.common.errors import SettingError
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.modes import space_time_modes
from spectrode.engine import NodeSettings, Processor, Seconds, Signal, SignalInfo
from spectrode.engine.display import MINOR, Display
from spectrode.engine.messages import Array
from spectrode.engine.response import Response
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import EstimateBuffer
from spectrode.nodes._shared.analysis.windows import Windows
from spectrode.nodes._shared.checks import need_samples


class Svd(Processor):
    """The space-time SVD of a sliding window: its leading modes, and the signal without the rest.

    It takes a signal, time x channel. Port `denoised`: each window's newest `step`, rebuilt from
    the modes. It trails the input by a step, less one sample. The other ports have a row per window
    and a channel per mode: the singular `values`, their `share` of the variance, and the `spatial`
    (by site) and `temporal` (by lag) modes.
    """

    class Settings(NodeSettings):
        modes: PositiveInt = 3
        """How many modes to keep."""
        window: SecondsNeeded[PositiveFloat] = 1.0
        """Seconds in a window. Each channel loses its mean over it."""
        step: Seconds[PositiveFloat] = 0.25
        """Seconds from one window to the next; at most a window."""
        thread: bool = True

    settings: Settings
    ports = signal_ports("denoised", "values", "share", "spatial", "temporal")

    _rate: float
    _step_rows: int
    _windows: Windows
    _estimates: EstimateBuffer
    """For all ports but `denoised`."""
    _last_spatial: Array
    """The latest window's modes, whose signs the next one's follow."""
    _unsent: Array
    """Denoised rows. They go out one for each row that comes in."""
    _has_window: bool
    """Whether one was complete since the start or the last gap."""
    _last_time: float
    """Of the input."""

    def port_displays(self) -> dict[str, Display]:
        return {"values": MINOR, "temporal": MINOR}

    def prepare(self, signal: SignalInfo) -> dict[str, SignalInfo]:
        settings = self.settings
        need_samples(signal)
        channels = len(signal.channels)
        self._rate = signal.rate
        length = sample_count("window", settings.window, signal.rate, at_least=2)
        self._step_rows = sample_count("step", settings.step, signal.rate)
        self._check_window(length, channels)

        self._windows = Windows({"signal": signal}, signal.rate)
        self._windows.every(length, step=self._step_rows, first=length)
        self._estimates = EstimateBuffer(self._describe_modes(signal, length))
        self._last_spatial = np.ones((settings.modes, channels))
        self._unsent = np.empty((0, channels))
        self._has_window = False
        self._last_time = 0.0

        denoised = signal.replace(delay=signal.delay + (self._step_rows - 1) / signal.rate)
        denoised = denoised.noting("svd", modes=settings.modes, window=length / signal.rate)
        return {"denoised": denoised, **self._estimates.infos}

    def _check_window(self, length: int, channels: int) -> None:
        settings = self.settings
        if self._step_rows > length:
            raise SettingError(
                f"step {settings.step:g} s would skip samples.\nUse at most {settings.window:g} s.",
                setting="step",
            )
        most = min(length - 1, channels)
        if settings.modes > most:
            raise SettingError(
                f"modes {settings.modes} is more than the window has.\nUse at most {most}.",
                setting="modes",
            )

    def _describe_modes(self, signal: SignalInfo, length: int) -> dict[str, SignalInfo]:
        rate = signal.rate
        by_mode = signal.replace(
            rate=rate / self._step_rows,
            channels=[f"mode{index}" for index in range(self.settings.modes)],
            unit="1",
            delay=signal.waveform_delay + (length - 1) / 2 / rate,
            response=Response(),
            span=length / rate,
        )
        return {
            "values": by_mode.replace(unit=signal.unit if isinstance(signal.unit, str) else ""),
            "share": by_mode,
            "spatial": by_mode.replace(axes={"site": signal.channels}),
            "temporal": by_mode.replace(axes={"lag": np.arange(1 - length, 1) / rate}),
        }

    def process(self, signal: Signal) -> dict[str, Signal]:
        windows: list[Block] = []
        with np.errstate(invalid="ignore", divide="ignore"):
            self._windows.push({"signal": signal}, take=windows.append)
            rebuilt = [self._decompose(window) for window in windows]
        if rebuilt:
            self._unsent = np.concatenate([self._unsent, *rebuilt])

        times = signal.times
        if not self._has_window:
            first_end = windows[0].time if windows else np.inf
            times = times[times >= first_end]
            self._has_window = bool(windows)
        denoised = Signal(times, self._unsent[: len(times)])
        self._unsent = self._unsent[len(times) :]
        self._last_time = float(signal.times[-1])
        return {"denoised": denoised, **(self._estimates.take() or {})}

    def _decompose(self, window: Block) -> Array:
        """Add its modes to the estimates, and return its newest step as rebuilt from them."""
        modes = space_time_modes(window.samples("signal"), self.settings.modes)
        agreement = (modes.spatial * self._last_spatial).sum(axis=1)
        signs = np.where(agreement < 0, -1, 1)[:, None]  # so that a steady mode keeps its sign
        self._last_spatial = signs * modes.spatial
        estimate = {
            "values": modes.values,
            "share": modes.values**2 / modes.energy,
            "spatial": np.where(np.isfinite(modes.mean), self._last_spatial, np.nan),
            "temporal": signs * modes.temporal,
        }
        self._estimates.add(window.time, {0: estimate})
        return modes.truncated(slice(-self._step_rows, None))

    def reset(self) -> None:
        self._windows.reset()
        self._unsent = self._unsent[:0]
        self._has_window = False

    def finish(self) -> Signal:
        times = self._last_time + np.arange(1, len(self._unsent) + 1) / self._rate
        return Signal(times, self._unsent)
