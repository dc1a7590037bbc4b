"""How finely a double resolves a time."""

import math

import numpy as np

from spectrode.dsp.arrays import Array

_ROUNDINGS = 5
"""A time has been rounded up to so often before it is compared, each time by half a step."""
_LARGE = 2.0**23
"""From this many seconds on, a double's step is over a nanosecond."""


def rounding_of(time: float) -> float:
    """Seconds by which two large times can differ, though they mean the same moment.

    It is 0.6 microseconds for a Unix time. Times of ordinary size are taken as they are.
    """
    return _ROUNDINGS * math.ulp(time) / 2 if _LARGE <= abs(time) < math.inf else 0.0


def roundings_of(times: Array) -> Array:
    """`rounding_of` each of these finite times."""
    sizes = np.abs(times)
    return np.where(sizes >= _LARGE, _ROUNDINGS * np.spacing(sizes) / 2, 0.0)
