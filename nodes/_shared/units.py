"""One spelling for each unit, so that a model from a file fits the same signal over LSL."""

_SPELLINGS = {
    "V": ("volt", "volts", "0", "v"),
    "mV": ("millivolt", "millivolts", "-3", "mv"),
    "uV": ("microvolt", "microvolts", "-6", "uv", "\N{MICRO SIGN}v", "\N{GREEK SMALL LETTER MU}v"),
    "nV": ("nanovolt", "nanovolts", "-9"),
    "": ("n/a", "na", "none", "unknown"),
}
_SHORT = {spelling: short for short, spellings in _SPELLINGS.items() for spelling in spellings}


def short_unit(unit: str) -> str:
    """`uV` for `microvolts`, for the exponent `-6`, and so on."""
    return _SHORT.get(unit.strip().lower(), unit.strip())
