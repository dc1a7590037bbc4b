"""The low-pass filters that come before a decimation by a whole factor."""

from scipy.signal import cheb2ord, cheby2, firwin, kaiserord

from spectrode.dsp.arrays import Doubles

_PASS_EDGE = 0.4
_STOP_EDGE = 0.6
"""The edges are shares of the new rate. What lies between them aliases only above the pass band."""
_PASS_LOSS_DB = 0.1
_ATTENUATION_DB = 62

# SciPy takes frequencies as shares of the input's Nyquist frequency, hence each `2 * ... / factor`.


def anti_aliasing_taps(factor: int) -> Doubles:
    """A Kaiser-windowed sinc, of odd length."""
    transition = 2 * (_STOP_EDGE - _PASS_EDGE) / factor
    count, beta = kaiserord(_ATTENUATION_DB, transition)
    odd_count = count // 2 * 2 + 1
    taps: Doubles = firwin(odd_count, 1 / factor, window=("kaiser", beta))
    return taps


def anti_aliasing_sections(factor: int) -> Doubles:
    """A Chebyshev filter of type II, as second-order sections."""
    pass_edge = 2 * _PASS_EDGE / factor
    stop_edge = 2 * _STOP_EDGE / factor
    order, _ = cheb2ord(pass_edge, stop_edge, gpass=_PASS_LOSS_DB, gstop=_ATTENUATION_DB)
    sections: Doubles = cheby2(order, _ATTENUATION_DB, stop_edge, output="sos")
    return sections
