"""The `band_power` node."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles
from spectrode.dsp.detection.crossings import Baseline
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.bands import BandIntegrator
from spectrode.engine import Band, NodeSettings, Processor, Signal, SignalInfo

_LEAST_POWER = float(np.finfo(np.float32).tiny)


class BandPower(Processor):
    """Power in named frequency bands, integrated from a spectrogram: time x channel x band."""

    class Settings(NodeSettings):
        bands: dict[str, Band] = Field(min_length=1)
        """Band name to [low, high], in Hz."""
        scale: Literal["absolute", "relative", "log", "zscore"] = "absolute"
        """`absolute`: unit². `relative`: the share of all power in the spectrogram's range.
        `log`: decibels. `zscore`: decibels, in standard deviations from the calibration's mean."""
        calibration: PositiveFloat = 10.0
        """`zscore` only: the first seconds of frames, which set the baseline and give no output."""

    settings: Settings

    def prepare(self, spectrogram: SignalInfo) -> SignalInfo:
        frequencies, scale = spectrogram.frequencies, self.settings.scale
        nyquist = spectrogram.made_with.get("spectrogram.rate", np.inf) / 2
        _check_bands(self.settings.bands, frequencies, nyquist)
        whole = [(0, np.inf)] if scale == "relative" else []
        self._integrate = BandIntegrator(
            frequencies, [*self.settings.bands.values(), *whole], nyquist
        )
        if scale == "zscore":
            rows = sample_count("calibration", self.settings.calibration, spectrogram.rate, 2)
            self._baseline = Baseline(len(spectrogram.channels) * len(self.settings.bands), rows)
            self.calibrating()
        powers = [
            u.removesuffix("/Hz") if "/Hz" in u else u and f"{u} Hz" for u in spectrogram.units
        ]
        decibels = [f"dB re {unit}" if unit else "dB" for unit in powers]
        unit = {"absolute": powers, "relative": ["1"], "log": decibels, "zscore": ["SD"]}[scale]
        bands = {name: list(band) for name, band in self.settings.bands.items()}
        described = spectrogram.replace(axes={"band": list(bands)}, unit=unit)
        return described.noting("band_power", bands=bands, scale=scale)

    def process(self, frames: Signal) -> Signal:
        power, scale = self._integrate(frames.data), self.settings.scale
        if scale == "absolute":
            return frames.with_data(power)
        with np.errstate(invalid="ignore"):  # a flat or spoilt channel has no shares, and gives NaN
            if scale == "relative":
                return frames.with_data(power[..., :-1] / power[..., -1:])
            decibels = 10 * np.log10(np.maximum(power, _LEAST_POWER))
        if scale == "log":
            return frames.with_data(decibels)
        scores = self._baseline.push(decibels.reshape(len(frames), -1))
        result = frames.with_data(scores.reshape(-1, *power.shape[1:]))
        self.calibrated(result.times)
        return result


def _check_bands(
    bands: dict[str, tuple[float, float]], frequencies: Doubles, nyquist: float
) -> None:
    if len(frequencies) < 2:
        raise SettingError(
            "input has one frequency only.\nWiden the spectrogram's range.", setting="input"
        )
    bottom, top, spacing = frequencies[0], frequencies[-1], frequencies[1] - frequencies[0]
    for name, (low, high) in bands.items():
        if high > nyquist:
            raise SettingError(
                f"bands: '{name}' reaches {high:g} Hz, above the Nyquist frequency of "
                f"{nyquist:g} Hz.\nEnd it at {top:.4g} Hz or below.",
                setting="bands",
            )
        if low <= bottom - spacing or high >= top + spacing or low >= top or high <= bottom:
            raise SettingError(
                f"bands: '{name}', {low:g} to {high:g} Hz, is not within the spectrogram's "
                f"{bottom:.4g} to {top:.4g} Hz.\nNarrow the band, or widen fmin and fmax there.",
                setting="bands",
            )
