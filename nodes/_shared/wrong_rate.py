"""What a source says when its samples do not come at the rate that it was given."""

import math

_LEAST_MISMATCH = 0.01
"""The share by which a rate must be off. A healthy amplifier's is within a tenth of that."""
_ROUND_RATE = 0.0025
"""A measured rate within this share of a round number is named as that number."""


def is_wrong(measured: float, declared: float) -> bool:
    return abs(measured / declared - 1) > _LEAST_MISMATCH


def rounded_rate(measured: float) -> float:
    for rate in (2.0 ** round(math.log2(measured)), float(f"{measured:.2g}"), round(measured)):
        if abs(rate / measured - 1) < _ROUND_RATE:
            return rate
    return float(f"{measured:.4g}")


def wrong_rate_warning(measured: float, declared: float) -> str:
    rate = rounded_rate(measured)
    return (
        f"its rate is given as {declared:g} Hz, but its stamps show {rate:g} Hz, so every "
        f"frequency comes out {declared / measured:.3g} times what it is; set `rate: {rate:g}`"
    )
