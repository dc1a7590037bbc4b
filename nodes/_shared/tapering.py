"""The settings of a tapered window."""

from typing import ClassVar, Self

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from spectrode.dsp.multitaper.tapers import taper_settings
from spectrode.engine import Hertz, NodeSettings, Seconds, SignalInfo, SpikesInfo
from spectrode.engine.settings import SecondsNeeded


class TaperSettings(NodeSettings):
    group: ClassVar[str] = "Window settings"

    window: SecondsNeeded[PositiveFloat] = 0.3
    """Seconds in a window. Any length will do."""
    step: Seconds[PositiveFloat] = 0.05
    """Seconds from one window to the next."""
    half_bandwidth: Hertz[PositiveFloat | None] = None
    """W: the spectrum is smoothed over ±W Hz."""
    time_bandwidth: PositiveFloat | None = None
    """TW, instead of `half_bandwidth`. With neither, it is (tapers + 1) / 2, or else 3."""
    tapers: PositiveInt | None = None
    """The number of Slepian tapers; floor(2TW) - 1 if unset."""
    fmin: Hertz[NonNegativeFloat] = 0.0
    """The lowest frequency kept, in Hz."""
    fmax: Hertz[PositiveFloat | None] = None
    """The highest frequency kept, in Hz; Nyquist if unset."""
    nfft: PositiveInt | None = None
    """Pad each window with zeros to this many samples."""

    @model_validator(mode="after")
    def _has_tapers(self) -> Self:
        self.slepians()
        return self

    def slepians(self) -> tuple[float, int]:
        """The time-bandwidth product and the number of tapers."""
        return taper_settings(
            window=self.window,
            half_bandwidth=self.half_bandwidth,
            time_bandwidth=self.time_bandwidth,
            tapers=self.tapers,
        )


def density_units(info: SignalInfo | SpikesInfo) -> str | list[str]:
    """The units of this stream's spectra. One that is unknown stays so."""
    if isinstance(info, SpikesInfo):
        return "spikes/s"
    return [f"{unit}^2/Hz" if unit else "" for unit in info.units]
