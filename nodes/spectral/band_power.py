"""The `band_power` node."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.bands import BandIntegrator
from spectrode.engine import Band, NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.calibrating import StandardScores
from spectrode.nodes._shared.facts import Spectra

_LEAST_POWER = float(np.finfo(np.float32).tiny)


class BandPower(Processor):
    """Power in named frequency bands, integrated from a spectrogram: time x channel x band.

    It takes spectra, time x channel x frequency, and gives a row for each of them, in the unit
    that `scale` says.
    """

    class Settings(NodeSettings):
        bands: dict[str, Band] = Field(min_length=1)
        """Band name to [low, high], in Hz."""
        scale: Literal["absolute", "relative", "log", "zscore"] = "absolute"
        """`absolute`: unit². `relative`: the share of all power in the spectrogram's range.
        `log`: decibels. `zscore`: decibels, in standard deviations from the calibration's mean."""
        calibration: PositiveFloat = 10.0
        """`zscore` only: the first seconds of frames, which set the baseline and give no output."""

    settings: Settings

    _integrate: BandIntegrator
    """For the `relative` scale it has one more band, which holds all power."""
    _baseline: StandardScores
    """For the `zscore` scale only."""

    def prepare(self, spectrogram: SignalInfo) -> SignalInfo:
        settings = self.settings
        frequencies = spectrogram.frequencies
        nyquist = _nyquist(spectrogram)
        _check_bands(settings.bands, frequencies, nyquist)
        integrated = list(settings.bands.values())
        if settings.scale == "relative":
            integrated.append((0, np.inf))
        self._integrate = BandIntegrator(frequencies, integrated, nyquist)
        bands = {name: list(band) for name, band in settings.bands.items()}
        units = [self._unit(density_unit) for density_unit in spectrogram.units]
        described = spectrogram.replace(axes={"band": list(bands)}, unit=units)
        if settings.scale == "zscore":
            rows = sample_count("calibration", settings.calibration, spectrogram.rate, at_least=2)
            self._baseline = StandardScores(self.log, described, rows)
            self.calibrating()
        return described.noting("band_power", bands=bands, scale=settings.scale)

    def _unit(self, density_unit: str) -> str:
        scale = self.settings.scale
        if scale == "relative":
            return "1"
        if scale == "zscore":
            return "SD"
        power_unit = _times_hertz(density_unit)
        if scale == "absolute":
            return power_unit
        return f"dB re {power_unit}" if power_unit else "dB"

    def process(self, frames: Signal) -> Signal:
        scale = self.settings.scale
        power = self._integrate(frames.data)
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


def _nyquist(spectrogram: SignalInfo) -> float:
    """Infinite if the spectra do not say at which rate their signal was sampled."""
    spectra = Spectra.of(spectrogram)
    if spectra is None or spectra.rate is None:
        return np.inf
    return spectra.rate / 2


def _times_hertz(unit: str) -> str:
    if "/Hz" in unit:
        return unit.removesuffix("/Hz")
    return f"{unit} Hz" if unit else ""


def _check_bands(
    bands: dict[str, tuple[float, float]], frequencies: Doubles, nyquist: float
) -> None:
    if len(frequencies) < 2:
        raise SettingError(
            "input has one frequency only.\nWiden the spectrogram's range.", setting="input"
        )
    bottom, top = frequencies[0], frequencies[-1]
    spacing = frequencies[1] - frequencies[0]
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
