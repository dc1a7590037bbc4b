"""The `global_coherence` node."""

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.spectra.modes import null_share, space_frequency_mode
from spectrode.dsp.spectra.taper_worth import TaperWorth
from spectrode.dsp.spectra.unevenness import Unevenness
from spectrode.engine import EventsInfo, SignalInfo
from spectrode.engine.display import Display, Part
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.base import signal_ports
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.analysis.estimates import Estimate
from spectrode.nodes._shared.analysis.pooling import alike_columns
from spectrode.nodes._shared.analysis.tapered import Tapered, TaperedSettings
from spectrode.nodes._shared.channels import Choice, find_channels


class GlobalCoherence(Tapered):
    """The space-frequency SVD: how much of all channels' power is one pattern, and that pattern.

    It takes a `signal` of two or more channels, and `events` if it is to work on trials. Port
    `magnitude`: the leading mode's share of the power, time x 1 x frequency. Ports `amplitude` and
    `phase`: that mode, time x 1 x frequency x site, where the sites are the input's channels. A
    wave travels towards falling phase. Port `threshold`: for each frequency, the magnitude that
    unrelated channels of the same powers exceed with a chance of `alpha`.
    """

    class Settings(TaperedSettings):
        reference: Choice = 0
        """The channel whose phase is 0."""

    settings: Settings
    ports = signal_ports("magnitude", "amplitude", "phase", "threshold")

    _reference: int
    _worth: TaperWorth
    _unevenness: Unevenness
    _told_of_reference: bool
    """Whether the user knows that another channel has stood in for it."""

    def port_displays(self) -> dict[str, Display]:
        return {"threshold": Display(drawn_on="magnitude", part=Part.LEVEL)}

    def prepare(
        self, signal: SignalInfo, events: EventsInfo | None = None
    ) -> dict[str, SignalInfo]:
        self.connect(events, signal=signal)
        if len(signal.channels) < 2:
            raise SettingError(
                "input has one channel, which is coherent with itself.\nGive it more.",
                setting="input",
            )
        self._reference = find_channels(signal.channels, [self.settings.reference], "reference")[0]
        self.cut_windows()
        self.need_several("global coherence")
        self._worth = self.taper_worth(signal, signal)
        self._unevenness = Unevenness(self.transform)
        self._told_of_reference = False
        share = self.by_frequency(["all"], unit="1")
        mode = share.replace(axes={**share.axes, "site": signal.channels})
        infos = {
            "magnitude": share,
            "amplitude": mode,
            "phase": mode.replace(unit="rad"),
            "threshold": share,
        }
        return self.describe(len(signal.channels) * self.channel_bytes, infos)

    def reduce(self, block: Block) -> Array:
        return self.transforms(block, block.samples("signal"))

    def estimate(self, items: list[Array], starts: Array) -> Estimate:
        return self.by_window(lambda window: self._estimate_window(items, starts, window))

    def _estimate_window(self, items: list[Array], starts: Array, window: int) -> Estimate:
        transforms, good = self.pooled_window(items, window)
        share, mode, powers, covariance = space_frequency_mode(transforms, good)
        has_power = np.asarray(powers.any(axis=0))
        if has_power.sum() < 2:  # one channel is coherent with itself
            share[:] = np.nan
        reference = self._reference_among(has_power)
        independent = self._dimensions(starts, powers, covariance) / _likeness(good[:, has_power])
        threshold = null_share(powers, independent, self.settings.alpha)
        found = {
            "magnitude": share,
            "amplitude": np.abs(mode),
            "phase": np.where(has_power, np.angle(mode * mode[:, reference, None].conj()), np.nan),
            "threshold": np.where(np.isnan(share), np.nan, threshold),
        }
        return {port: values.astype(np.float32)[None] for port, values in found.items()}

    def _dimensions(self, starts: Array, powers: Array, covariance: Array) -> Array:
        """What the tapers are worth for the leading mode, at each frequency.

        Overlapping windows see some directions more often than others, and so do the tapers of a
        steep spectrum. The more channels there are, the more surely the leading mode of noise
        finds the one that is seen most.
        """
        independent = self.independent(starts)
        tapers = len(self.transform.tapers)
        fewest = min(independent, tapers * len(starts) / self.transform.most_repeats(starts))
        channels = powers.sum(axis=1) ** 2 / (powers**2).sum(axis=1)
        sureness = 1 / (1 + np.sqrt(independent / channels))
        discount = self._unevenness.discount_of_mode(covariance, channels, independent, sureness)
        worth = np.minimum(self._worth.degrees_per_taper / 2, 1 / discount)
        return np.asarray(worth / ((1 - sureness) / independent + sureness / fewest))

    def _reference_among(self, has_power: Array) -> int:
        if has_power[self._reference] or not has_power.any():
            return self._reference
        stand_in = int(has_power.argmax())
        if not self._told_of_reference:
            self._told_of_reference = True
            channels = self.estimates.infos["phase"].axes["site"]
            self.log.warning(
                "the reference %s is flat or NaN. While it is, phases are relative to the first "
                "good channel, at present %s.\nChoose another `reference`.",
                channels[self._reference],
                channels[stand_in],
            )
        return stand_in


def _likeness(good: Array) -> float:
    """Channels that lack the same blocks are this many times as alike by chance, at most."""
    if good.all():
        return 1.0
    patterns = [good[:, columns[0]] for _, columns in alike_columns(good) for _ in columns[:2]]
    if len(patterns) < 2:
        return 1.0
    masks = np.array(patterns, float)
    present = masks.mean(axis=1)
    likeness = (masks @ masks.T) / len(good) / np.outer(present, present)
    np.fill_diagonal(likeness, 1)
    return float(likeness.max())
