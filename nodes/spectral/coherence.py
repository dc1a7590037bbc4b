"""The `coherence` node."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from spectrode.dsp.spectra.coherence import PairCoherence, normalised, null_threshold
from spectrode.engine import EventsInfo, SignalInfo, SpikesInfo
from spectrode.engine.display import MINOR, Display, Part, interval_around
from spectrode.engine.messages import Array
from spectrode.engine.streams import names_of
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.tapered import (
    JACKKNIFE_TAPERS,
    Tapered,
    TaperedSettings,
    too_few,
)
from spectrode.nodes._shared.pairs import Pairs, choose_pairs

_ERROR_PORTS = ("low", "high", "phase_error")


class Coherence(Tapered):
    """Coherence of fields, of spikes, or of spikes with a field: time x pair x frequency.

    It takes `x` and, optionally, `y`, each a signal or spikes; and `events` to work on trials.
    Port `magnitude`, from 0 to 1. Port `phase`, in radians: positive where the pair's first channel
    leads. Port `threshold`: the magnitude that unrelated signals exceed with a chance of `alpha`.
    With an `interval`, ports `low` and `high` bound the magnitude, and `phase_error` is a standard
    error.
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

    _coherence: PairCoherence
    _tests: int
    """How many values share the threshold's chance."""

    @property
    def ports(self) -> Mapping[str, frozenset[str]]:
        error_ports = _ERROR_PORTS if self.settings.interval else ()
        return signal_ports("magnitude", "phase", "threshold", *error_ports)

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
        settings = self.settings
        self.connect(events, x=x, y=y)
        pairs, names = choose_pairs(x, y, settings.pairs)
        self.cut_windows()
        if settings.interval:
            self.need_several("interval: jackknife", least=JACKKNIFE_TAPERS)
        else:
            self.need_several("coherence")
        self._coherence = PairCoherence(pairs)
        tests = {"none": 1, "frequencies": self.bins, "all": self.bins * len(names)}
        self._tests = tests[settings.correction]

        magnitude = self.by_frequency(names, unit="1")
        phase = magnitude.replace(unit="rad")
        threshold = SignalInfo(rate=0, channels=["threshold"], unit="1")
        infos = {"magnitude": magnitude, "phase": phase, "threshold": threshold}
        if settings.interval:
            infos |= {"low": magnitude, "high": magnitude, "phase_error": phase}
        channels = sum(len(names_of(info)) for info in (x, y) if info is not None)
        return self.describe(channels * self.channel_bytes, infos)

    def reduce(self, block: Block) -> Array:
        """Channel x taper x bin, with the channels of `x` followed by those of `y`."""
        parts = []
        for role in block.infos:
            transforms = self.transforms(block, block.samples(role))
            if offset := block.offset(role):  # two amplifiers do not sample at the same moments
                transforms *= np.exp(-2j * np.pi * offset * self.transform.frequencies)
            parts.append(transforms.reshape(*transforms.shape[:2], -1))
        return np.concatenate(parts)

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        alpha = self.settings.alpha
        independent = self.independent(starts)
        transforms = normalised(np.concatenate(items, axis=1))
        magnitude, phase = self._coherence(transforms)
        threshold = null_threshold(independent, alpha, self._tests)
        found: Estimate = {"magnitude": magnitude, "phase": phase, "threshold": threshold}
        if not self.settings.interval:
            return found
        if too_few(independent, JACKKNIFE_TAPERS):
            return {**found, **dict.fromkeys(_ERROR_PORTS, np.full_like(phase, np.nan))}
        low, high, phase_error = self._coherence.jackknife(transforms, independent, alpha)
        return {**found, "low": low, "high": high, "phase_error": phase_error}
