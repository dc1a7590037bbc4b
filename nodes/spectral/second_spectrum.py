"""The `second_spectrum` node."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.engine import Band, EventsInfo, Signal, SignalInfo
from spectrode.nodes.spectral.spectrum import Spectrum


class SecondSpectrum(Spectrum):
    """The spectrum of a band's log power, which shows slow rhythms in a fast one.

    The input is a spectrogram, whose natural logarithm is averaged over `band`. Ports `power`,
    `low` and `high` are as for `spectrum`.
    """

    class Settings(Spectrum.Settings):
        band: Band
        """[low, high], in Hz."""
        derivative: bool = False
        """Take the log power's rate of change, which removes a 1/f² trend."""
        window: PositiveFloat = 120.0
        step: PositiveFloat = 5.0

    settings: Settings

    def prepare(  # type: ignore[override]
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        s, frequencies = self.settings, signal.frequencies
        self._inside = (frequencies >= s.band[0]) & (frequencies <= s.band[1])
        if not self._inside.any():
            raise SettingError(
                f"band holds none of the spectrogram's frequencies, {frequencies[0]:g} to "
                f"{frequencies[-1]:g} Hz.\nWiden it.",
                setting="band",
            )
        self._previous = np.empty((0, len(signal.channels)))
        series = signal.replace(
            axes={},
            unit="(ln/s)" if s.derivative else "ln",
            made_with={f"input/{key}": value for key, value in signal.made_with.items()},
        )
        return super().prepare(series.noting("band", band=s.band, derivative=s.derivative), events)

    def process(self, signal: Signal, events: Any = None) -> Any:  # type: ignore[override]
        power = np.ascontiguousarray(signal.data[..., self._inside], np.float64)
        logs = np.log(np.maximum(power, np.finfo(np.float32).tiny)).mean(axis=2)
        if self.settings.derivative:
            known = np.concatenate([self._previous, logs])
            with np.errstate(invalid="ignore"):
                self._previous, logs = known[-1:], np.diff(known, axis=0) * self.rate
        series = signal.with_data(logs).stamped(signal.since, signal.until, False, signal.arrived)
        return super().process(signal=series, events=events)

    def reset(self) -> None:
        self._previous = self._previous[:0]
        super().reset()
