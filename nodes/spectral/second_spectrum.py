"""The `second_spectrum` node."""

from typing import Any

import numpy as np
from pydantic import PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.engine import Band, Events, EventsInfo, Seconds, Signal, SignalInfo
from spectrode.engine.messages import Array
from spectrode.engine.settings import SecondsNeeded
from spectrode.nodes.spectral.spectrum import Spectrum

_LEAST_POWER = np.finfo(np.float32).tiny


class SecondSpectrum(Spectrum):
    """The spectrum of a band's log power, which shows slow rhythms in a fast one.

    The input `signal` is a spectrogram, whose natural logarithm is averaged over `band`. The input
    `events` and the ports `power`, `low` and `high` are as for `spectrum`.
    """

    class Settings(Spectrum.Settings):
        band: Band
        """[low, high], in Hz."""
        derivative: bool = False
        """Take the log power's rate of change, which removes a 1/f² trend."""
        window: SecondsNeeded[PositiveFloat] = 120.0
        step: Seconds[PositiveFloat] = 5.0

    settings: Settings

    _in_band: Array
    """A mask over the input's frequencies."""
    _last_row: Array
    """Of the log power, for the derivative. It has no rows at the start and after a gap."""

    def prepare(  # type: ignore[override]
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        settings = self.settings
        frequencies = signal.frequencies
        low, high = settings.band
        self._in_band = (frequencies >= low) & (frequencies <= high)
        if not self._in_band.any():
            raise SettingError(
                f"band holds none of the spectrogram's frequencies, {frequencies[0]:g} to "
                f"{frequencies[-1]:g} Hz.\nWiden it.",
                setting="band",
            )
        self._last_row = np.empty((0, len(signal.channels)))
        # The first spectra's facts are set aside, so that nodes further down read the second's.
        set_aside = {f"input/{key}": value for key, value in signal.made_with.items()}
        unit = "(ln/s)" if settings.derivative else "ln"
        series = signal.as_envelope(settings.band).replace(axes={}, unit=unit, made_with=set_aside)
        series = series.noting("band", band=settings.band, derivative=settings.derivative)
        return super().prepare(series, events)

    def process(  # type: ignore[override]
        self, signal: Signal, events: Events | None = None
    ) -> Any:
        power = np.ascontiguousarray(signal.data[..., self._in_band], np.float64)
        log_power = np.log(np.maximum(power, _LEAST_POWER)).mean(axis=2)
        if self.settings.derivative:
            log_power = self._derivative(log_power)
        series = signal.with_data(log_power).stamped(
            since=signal.since, until=signal.until, gap=False, arrived=signal.arrived
        )
        return super().process(signal=series, events=events)

    def _derivative(self, log_power: Array) -> Array:
        joined = np.concatenate([self._last_row, log_power])
        self._last_row = joined[-1:]
        with np.errstate(invalid="ignore"):
            return np.diff(joined, axis=0) * self.rate

    def reset(self) -> None:
        self._last_row = self._last_row[:0]
        super().reset()
