"""The `coherence` node."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from spectrode.dsp.spectra.coherence import PairCoherence, normalised, null_threshold
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import Estimate, signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings
from spectrode.nodes._shared.pairs import Pairs, choose_pairs

_ERRORS = ("low", "high", "phase_error")


class Coherence(Tapered):
    """Coherence of fields, of spikes, or of spikes with a field: time x pair x frequency.

    Port `magnitude`, from 0 to 1. Port `phase`: positive where the pair's first channel leads.
    Port `threshold`: the magnitude that unrelated signals exceed with a chance of `alpha`. With an
    `interval`, ports `low` and `high` bound the magnitude, and `phase_error` is a standard error.
    """

    class Settings(TaperedSettings):
        pairs: Pairs | None = None
        """Such as `[[C3, C4], [Cz, "*"]]`: positions, names or patterns, the first in `x` and the
        second in `y`. If unset: each of `x` with each of `y`; without `y`, all pairs within `x`."""
        interval: Literal["jackknife"] | None = None
        """`jackknife` adds the error ports."""
        correction: Literal["none", "frequencies", "all"] = "none"
        """The threshold's chance is per value (`none`), for any of a pair's `frequencies`, or for
        any value in a row (`all`)."""

    settings: Settings

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        errors = _ERRORS if self.settings.interval else ()
        return signal_ports("magnitude", "phase", "threshold", *errors)

    def port_displays(self) -> dict[str, Display]:
        return interval_around("magnitude", low="low", high="high") | {
            "threshold": Display(drawn_on="magnitude", part=Part.LEVEL),
            "phase_error": MINOR,
        }

    def prepare(
        self,
        x: SignalInfo | SpikesInfo,
        y: SignalInfo | SpikesInfo | None = None,
        events: EventsInfo | None = None,
    ) -> dict[str, SignalInfo]:
        s = self.settings
        self.connect(events, x=x, y=y)
        pairs, names = choose_pairs(x, y, s.pairs)
        self.cut_windows()
        self.need_several(*(("interval: jackknife", 3) if s.interval else ("coherence", 2)))
        self._coherence = PairCoherence(pairs)
        self._tests = {"none": 1, "frequencies": self.bins, "all": self.bins * len(names)}
        infos = {p: self.by_frequency(names, "rad" if "phase" in p else "1") for p in self.ports}
        infos["threshold"] = SignalInfo(rate=0, channels=["threshold"], unit="1")
        channels = len(names_of(x)) + (0 if y is None else len(names_of(y)))
        return self.describe(channels * self.channel_bytes, infos)

    def reduce(self, block: Block) -> Array:
        parts = []
        for role in block.infos:
            transforms = self.transforms(block, block.samples(role))
            if offset := block.offset(role):  # two amplifiers do not sample at the same moments
                transforms *= np.exp(-2j * np.pi * offset * self.transform.frequencies)
            parts.append(transforms.reshape(*transforms.shape[:2], -1))
        return np.concatenate(parts)

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        s, independent = self.settings, self.independent(starts)
        unit = normalised(np.concatenate(items, axis=1))
        magnitude, phase = self._coherence(unit)
        threshold = null_threshold(independent, s.alpha, self._tests[s.correction])
        found: dict[str, Array | float] = {
            "magnitude": magnitude,
            "phase": phase,
            "threshold": threshold,
        }
        if s.interval and independent < 2.5:
            found |= dict.fromkeys(_ERRORS, np.full_like(phase, np.nan))
        elif s.interval:
            found |= zip(
                _ERRORS, self._coherence.jackknife(unit, independent, s.alpha), strict=True
            )
        return found
