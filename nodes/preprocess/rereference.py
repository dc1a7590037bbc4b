"""The `rereference` node."""

import itertools
from typing import Literal

import numpy as np

from spectrode.common.errors import SettingError
from spectrode.dsp.filters.reference import CommonReference
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.nodes._shared.channels import Choice, find_channels
from spectrode.nodes._shared.checks import need_samples


class Rereference(Processor):
    """Takes a common reference off every channel, or forms bipolar pairs. It adds no delay."""

    class Settings(NodeSettings):
        method: Literal["average", "median", "bipolar"] = "average"
        """A sample that is NaN takes no part in an `average` or `median`. `bipolar` gives `a-b`."""
        reference: list[Choice] | None = None
        """The channels that make the average or median, written as for `select`; all, if unset."""
        pairs: list[tuple[Choice, Choice]] | None = None
        """Bipolar: the pairs [a, b]. If unset, each channel less the next."""

    settings: Settings

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        s, names = self.settings, signal.channels
        need_samples(signal)
        if len(names) < 2 or not isinstance(signal.unit, str):
            raise SettingError(
                f"input is {signal}.\nIt needs two channels or more, in one unit.", setting="input"
            )
        if (s.reference if s.method == "bipolar" else s.pairs) is not None:
            unused = "reference" if s.method == "bipolar" else "pairs"
            raise SettingError(
                f"{unused} has no meaning with `method: {s.method}`.\nRemove one.", setting=unused
            )
        if s.method != "bipolar":
            members = find_channels(names, s.reference or range(len(names)), "reference")
            self._common = CommonReference(
                np.isin(range(len(names)), members), s.method == "median"
            )
            return signal.noting("rereference", method=s.method, reference=s.reference)
        chosen = s.pairs or itertools.pairwise(range(len(names)))
        pairs = [find_channels(names, pair, "pairs") for pair in chosen]
        if any(len(pair) != 2 for pair in pairs):
            raise SettingError(
                "pairs must each name two different channels.\nWrite [a, b].", setting="pairs"
            )
        self._first, self._second = np.array(pairs).T
        described = signal.replace(channels=[f"{names[a]}-{names[b]}" for a, b in pairs])
        return described.noting("rereference", method=s.method)

    def process(self, signal: Signal) -> Signal:
        if self.settings.method != "bipolar":
            return signal.with_data(self._common(signal.data))
        first, second = (signal.data.take(side, axis=1) for side in (self._first, self._second))
        with np.errstate(invalid="ignore"):
            return signal.with_data(np.subtract(first, second, dtype=np.float64))
