"""What the nodes share that put a signal through one causal filter."""

from spectrode.dsp.arrays import Doubles
from spectrode.dsp.filters.fir import SlidingSum
from spectrode.dsp.filters.gain_table import gain_table
from spectrode.dsp.filters.iir import SectionFilter
from spectrode.engine import Processor, Signal, SignalInfo
from spectrode.engine.response import LinearPhase, Recursive


def after_sections(signal: SignalInfo, sections: Doubles) -> SignalInfo:
    """The description of `signal` once it has been through an IIR filter."""
    return signal.replace(response=signal.response.then(Recursive(signal.rate, sections.tolist())))


def after_taps(signal: SignalInfo, taps: Doubles) -> SignalInfo:
    """The description of `signal` once it has been through a symmetric FIR filter."""
    frequencies, gains = gain_table(taps, signal.rate)
    table = LinearPhase(signal.rate, frequencies.tolist(), gains.tolist())
    delay = (len(taps) - 1) / 2 / signal.rate
    return signal.replace(delay=signal.delay + delay, response=signal.response.then(table))


class LinearFilter(Processor):
    """Takes and gives time x channel. A subclass designs `_filter` in its `prepare`."""

    _filter: SectionFilter | SlidingSum

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(self._filter.push(signal.data))

    def reset(self) -> None:
        self._filter.reset()
