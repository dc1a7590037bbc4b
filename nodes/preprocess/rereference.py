"""The `rereference` node."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.arrays import Indices
from spectrode.dsp.filters.dominance import Dominance
from spectrode.dsp.filters.reference import CommonReference
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.channels import Choice, find_channels, first_few
from spectrode.nodes._shared.checks import need_samples

_LEAST_LEAP = {"V": 5e-3, "mV": 5.0, "uV": 5e3, "nV": 5e6}
"""In each unit: more than a physiological signal leaps by on one electrode alone."""


class Rereference(Processor):
    """Takes a common reference off every channel, or forms bipolar pairs. It adds no delay.

    It takes time x channel, with two channels or more in one unit. It gives the same shape and
    unit; with `bipolar`, time x pair.
    """

    class Settings(NodeSettings):
        method: Literal["average", "median", "bipolar"] = "average"
        """A channel takes no part in an `average` or `median` while it is NaN or has leapt by
        5 mV alone, and makes no step on the others when it goes or comes back. `bipolar` gives
        `a-b`."""
        reference: list[Choice] | None = None
        """The channels that make the average or median, written as for `select`; all, if unset."""
        pairs: list[tuple[Choice, Choice]] | None = None
        """Bipolar: the pairs [a, b]. If unset, each channel less the next."""

    settings: Settings

    _common: CommonReference
    """With `average` or `median`."""
    _dominance: Dominance | None
    """With `average`."""
    _channels: Sequence[str]
    _reported: set[int]
    """The channels that the user knows to dominate the average."""
    _first: Indices
    _second: Indices
    """With `bipolar`: the two channels of each pair."""

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        need_samples(signal)
        if len(signal.channels) < 2 or not isinstance(signal.unit, str):
            raise SettingError(
                f"input is {signal}.\nIt needs two channels or more, in one unit.", setting="input"
            )
        if self.settings.method == "bipolar":
            return self._prepare_pairs(signal)
        return self._prepare_common(signal)

    def _prepare_common(self, signal: SignalInfo) -> SignalInfo:
        settings = self.settings
        if settings.pairs is not None:
            raise self._meaningless("pairs")
        every_channel = range(len(signal.channels))
        members = find_channels(signal.channels, settings.reference or every_channel, "reference")
        is_member = np.isin(every_channel, members)
        is_median = settings.method == "median"
        least_leap = _LEAST_LEAP.get(signal.units[0], math.inf)
        self._common = CommonReference(is_member, is_median, signal.rate, least_leap)
        self._dominance = None if is_median else Dominance(is_member, signal.rate)
        self._channels = signal.channels
        self._reported = set()
        return signal.noting("rereference", method=settings.method, reference=settings.reference)

    def _prepare_pairs(self, signal: SignalInfo) -> SignalInfo:
        settings = self.settings
        if settings.reference is not None:
            raise self._meaningless("reference")
        names = signal.channels
        chosen = settings.pairs or itertools.pairwise(range(len(names)))
        pairs = [find_channels(names, pair, "pairs") for pair in chosen]
        if any(len(pair) != 2 for pair in pairs):
            raise SettingError(
                "pairs must each name two different channels.\nWrite [a, b].", setting="pairs"
            )
        self._first, self._second = np.array(pairs).T
        pair_names = [f"{names[first]}-{names[second]}" for first, second in pairs]
        return signal.replace(channels=pair_names).noting("rereference", method=settings.method)

    def _meaningless(self, setting: str) -> SettingError:
        return SettingError(
            f"{setting} has no meaning with `method: {self.settings.method}`.\nRemove one.",
            setting=setting,
        )

    def process(self, signal: Signal) -> Signal:
        if self.settings.method != "bipolar":
            if self._dominance is not None and (found := self._dominance.push(signal.data)):
                self._report_dominant(set(found))
            return signal.with_data(self._common(signal.data))
        first = signal.data.take(self._first, axis=1)
        second = signal.data.take(self._second, axis=1)
        with np.errstate(invalid="ignore"):
            return signal.with_data(np.subtract(first, second, dtype=np.float64))

    def _report_dominant(self, channels: set[int]) -> None:
        if new := sorted(channels - self._reported):
            self._reported |= channels
            self.log.warning(
                "%s: so unlike the other channels that the average reference spoils them all.\n"
                "Leave it out of `reference`, put `blank` before this, or use `method: median`.",
                first_few([self._channels[channel] for channel in new]),
            )

    def reset(self) -> None:
        if self.settings.method != "bipolar":
            self._common.reset()
