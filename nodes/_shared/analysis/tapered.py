"""The base of the nodes that pool tapered transforms."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.tapered import Taper, TaperedTransform
from spectrode.engine import SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.pooling import Pooling
from spectrode.nodes._shared.analysis.settings import Alpha, PoolSettings
from spectrode.nodes._shared.tapering import TaperSettings


class TaperedSettings(PoolSettings, TaperSettings):
    group: ClassVar[str] = "Taper settings"

    taper: Taper = "slepian"
    """`slepian` is the multitaper method. `hann`, `hamming` and `rectangular` are one taper."""
    alpha: Alpha = 0.05
    """The chance that an interval misses, or that a test is passed by chance."""

    @model_validator(mode="after")
    def _bandwidth_needs_slepians(self) -> Self:
        for key in ("half_bandwidth", "time_bandwidth", "tapers"):
            if self.taper != "slepian" and getattr(self, key):
                raise SettingError(
                    f"{key} has no meaning for a {self.taper} taper.\nRemove it.", setting=key
                )
        return self


class Tapered(Pooling):
    settings: TaperedSettings

    def cut_windows(self) -> None:
        s = self.settings
        lag = self.cut(s.window, s.step)
        self.transform = TaperedTransform(
            self.rate, self.length, s.taper, *s.slepians(), s.nfft, s.fmin, s.fmax
        )
        self.axes = lag | {"frequency": self.transform.frequencies}
        self.bins = int(np.prod([len(values) for values in self.axes.values()]))
        self.channel_bytes = 8 * self.bins * len(self.transform.tapers)
        steady = np.arange(1 if self.on_trials else s.pool or 1) * self.step / self.rate
        self._steady = self.transform.independent(steady)

    def transforms(self, block: Block, samples: Array) -> Array:
        """Channel x taper x window x frequency, in memory of their own."""
        return np.array(self.transform(samples, self.step, block.time))

    def independent(self, starts: Array) -> float:
        return self.transform.independent(starts) if self.on_trials else self._steady

    def need_several(self, purpose: str, least: int = 2) -> None:
        if not self.on_trials and self._steady < least - 0.5:
            raise ValueError(
                f"{purpose} needs {least} independent tapers, but has {self._steady:.2g}.\n"
                "Use more tapers, a wider bandwidth, or `pool` windows that overlap less."
            )

    def by_frequency(self, channels: Sequence[str], unit: Any) -> SignalInfo:
        """Noted as a spectrogram is, which is what `band_power` and models look for."""
        s, first = self.settings, next(iter(self.cutter.infos.values()))
        notes = first.made_with if isinstance(first, SignalInfo) else {}
        info = SignalInfo(rate=0, channels=channels, unit=unit, axes=self.axes, made_with=notes)
        return info.noting(
            "spectrogram",
            rate=self.rate,
            window=self.length / self.rate,
            step=self.step / self.rate,
            half_bandwidth=self.transform.half_bandwidth,
            taper=s.taper,
            tapers=self._steady,
            nfft=self.transform.nfft,
        )
