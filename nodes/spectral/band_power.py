"""The `band_power` node."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Doubles
from spectrode.dsp.multitaper.tapers import sample_count
from spectrode.dsp.spectra.bands import BandIntegrator, band_weights, bin_range
from spectrode.engine import Band, NodeSettings, Processor, Seconds, Signal, SignalInfo
from spectrode.nodes._shared.calibrating import StandardScores
from spectrode.nodes._shared.facts import FilledBands, Spectra
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away
from spectrode.nodes._shared.smoothed_band import warn_if_smoothed_over

_LEAST_POWER = float(np.finfo(np.float32).tiny)
_MOST_UNSEEN = 0.1
"""The share of a band that may lie outside every bin without a warning."""
_MOST_LAG_SPREAD = 0.25
"""The share of a row's span by which the bands' lags may differ without a warning."""


class BandPower(Processor):
    """Power in named frequency bands, integrated from a spectrogram: time x channel x band.

    It takes spectra, time x channel x frequency, and gives a row for each of them, in the unit
    that `scale` says. The spectra are smoothed over ±`half_bandwidth`, so keep that to half of
    the narrowest band's width.
    """

    class Settings(NodeSettings):
        bands: dict[str, Band] = Field(min_length=1)
        """Band name to [low, high], in Hz."""
        scale: Literal["absolute", "relative", "log", "zscore"] = "absolute"
        """`absolute`: unit². `relative`: the share of all power in the spectrogram's range,
        and in the bands. `log`: decibels. `zscore`: decibels, in standard deviations from the
        calibration's mean."""
        calibration: Seconds[PositiveFloat] = 10.0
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
        ends = [*bin_range(frequencies, nyquist), *np.ravel(list(settings.bands.values()))]
        reach = (min(ends), max(ends))
        self._integrate = BandIntegrator(frequencies, integrated, nyquist, reach)
        warn_if_smoothed_over(
            self.log,
            spectrogram,
            {f"'{name}'": band for name, band in settings.bands.items()},
            harm="a rhythm outside the band counts as inside, and one inside counts only in part",
        )
        for name, band in settings.bands.items():
            self._warn_of_unseen_part(name, frequencies)
            warn_if_filtered_away(self.log, spectrogram, band, f"'{name}'")

        bands = {name: list(band) for name, band in settings.bands.items()}
        units = [self._unit(density_unit) for density_unit in spectrogram.units]
        described = self._with_lag(spectrogram).replace(axes={"band": list(bands)}, unit=units)
        if settings.scale == "zscore":
            rows = sample_count("calibration", settings.calibration, spectrogram.rate, at_least=2)
            self._baseline = StandardScores(self.log, described, rows)
            self.calibrating()
        described = described.noting("band_power", bands=bands, scale=settings.scale)
        whole = band_weights(frequencies, integrated, nyquist, reach).sum(axis=1)
        between_bins = band_weights(frequencies, integrated, nyquist).sum(axis=1)
        return self._noting_growth(described, whole / between_bins)

    def _noting_growth(self, described: SignalInfo, growth: Doubles) -> SignalInfo:
        """`growth` is the factor by which each integral gains, beyond the outermost frequencies."""
        scale = self.settings.scale
        if scale == "relative":
            growth = growth[:-1] / growth[-1]
        if scale == "zscore" or np.allclose(growth, 1):
            return described
        return FilledBands(growth=growth.tolist(), decibels=scale == "log").declare(described)

    def _with_lag(self, spectrogram: SignalInfo) -> SignalInfo:
        """With the filters' lag in its delay. There is one delay, so it is the bands' mean."""
        envelopes = [spectrogram.as_envelope(band) for band in self.settings.bands.values()]
        delays = np.array([envelope.delay for envelope in envelopes])
        if spectrogram.span and np.ptp(delays) > _MOST_LAG_SPREAD * spectrogram.span:
            names = list(self.settings.bands)
            self.log.warning(
                "the filters before it delay '%s' by %.3g s more than '%s', and only the mean "
                "delay is known further down.\nGive each of them a band_power node of its own.",
                names[delays.argmax()],
                np.ptp(delays),
                names[delays.argmin()],
            )
        lag = float(np.mean(delays - spectrogram.delay))
        return envelopes[0].replace(delay=spectrogram.delay + lag)

    def _warn_of_unseen_part(self, name: str, frequencies: Doubles) -> None:
        low, high = self.settings.bands[name]
        spacing = frequencies[1] - frequencies[0]
        below = max(0, frequencies[0] - spacing / 2 - low)
        above = max(0, high - frequencies[-1] - spacing / 2)
        unseen = (below + above) / (high - low)
        if unseen > _MOST_UNSEEN:
            self.log.warning(
                "%.0f%% of '%s' lies beyond the spectra, which go from %.4g to %.4g Hz, and is "
                "given the density of the nearest frequency.\n"
                "Let fmin and fmax reach %.3g Hz beyond the band.",
                100 * unseen,
                name,
                frequencies[0],
                frequencies[-1],
                spacing,
            )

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
