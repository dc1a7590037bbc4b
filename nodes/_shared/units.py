"""One spelling for each unit, so that a model from a file fits the same signal over LSL."""

_SPELLINGS = {
    "V": ("volt", "volts", "0", "v"),
    "mV": ("millivolt", "millivolts", "-3", "mv"),
    "uV": ("microvolt", "microvolts", "-6", "uv", "\N{MICRO SIGN}v", "\N{GREEK SMALL LETTER MU}v"),
    "nV": ("nanovolt", "nanovolts", "-9"),
    "": ("n/a", "na", "none", "unknown"),
}
"""In lower case. The numbers are powers of ten, which some LSL senders give as the unit."""
_SHORT = {spelling: short for short, spellings in _SPELLINGS.items() for spelling in spellings}


def short_unit(unit: str) -> str:
    """`uV` for `microvolts`, for the exponent `-6`, and so on. Other units stay as they are."""
    written = unit.strip()
    return _SHORT.get(written.lower(), written)
