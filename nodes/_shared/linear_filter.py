"""The base of the nodes that put a signal through one causal filter."""

from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.iir import SectionFilter
from spectrode.engine import Processor, Signal


class LinearFilter(Processor):
    """Takes and gives time x channel. A subclass designs `_filter` in its `prepare`."""

    _filter: SectionFilter | SlidingSum

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self._filter.push(signal.data))

    def reset(self) -> None:
        self._filter.reset()
