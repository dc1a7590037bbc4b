"""What a source says when its samples do not come at the rate that it was given."""

_LEAST_MISMATCH = 0.01
"""The share by which a rate must be off. A healthy amplifier's is within a tenth of that."""
_WHOLE_RATE = 0.002
"""A measured rate within this share of a whole number is named as that number."""


def is_wrong(measured: float, declared: float) -> bool:
    return abs(measured / declared - 1) > _LEAST_MISMATCH


def rounded_rate(measured: float) -> float:
    whole = round(measured)
    return float(whole if abs(whole / measured - 1) < _WHOLE_RATE else f"{measured:.4g}")


def wrong_rate_warning(measured: float, declared: float) -> str:
    rate = rounded_rate(measured)
    return (
        f"its rate is given as {declared:g} Hz, but its stamps show {rate:g} Hz, so every "
        f"frequency comes out {declared / measured:.3g} times what it is; set `rate: {rate:g}`"
    )
