"""Times and frequencies that are written with their unit, such as `300 ms` and `2 kHz`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

# `1,000` could be one or a thousand, so it is no number.
_NUMBER = r"(?![-+]?[1-9]\d{0,2},\d{3}\b)[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
_WITH_UNIT = re.compile(
    r"\s*(?P<number>[-+]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\W\d]+)\s*"
)


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    factors: Mapping[str, str]
    """How many of the base unit each unit is, in decimals, so that 300 ms is exactly 0.3."""
    example: str

    @property
    def pattern(self) -> str:
        """Of a number with one of its units, for a JSON schema."""
        return rf"^{_NUMBER}\s*({'|'.join(self.factors)})$"

    def convert(self, value: Any) -> Any:
        """A text with a unit becomes a number, also in a list. Anything else stays as it is."""
        if isinstance(value, list | tuple):
            return [self.convert(member) for member in value]
        found = _WITH_UNIT.fullmatch(value) if isinstance(value, str) else None
        if found is None:
            return value
        factors = {unit.casefold(): factor for unit, factor in self.factors.items()}
        factor = factors.get(found["unit"].casefold())
        if factor is None or not re.fullmatch(_NUMBER, found["number"]):
            raise ValueError(f"'{value}' is no {self.name}.\nWrite it as {self.example}.")
        return float(Decimal(found["number"].replace(",", ".")) * Decimal(factor))


TIME = Dimension(
    name="time",
    factors={
        "s": "1",
        "sec": "1",
        "second": "1",
        "seconds": "1",
        "ms": "1e-3",
        "msec": "1e-3",
        "us": "1e-6",
        "µs": "1e-6",
        "min": "60",
        "minute": "60",
        "minutes": "60",
        "h": "3600",
    },
    example="0.3, 0.3 s or 300 ms; us, min and h work too",
)
FREQUENCY = Dimension(
    name="frequency", factors={"Hz": "1", "kHz": "1e3"}, example="2000, 2000 Hz or 2 kHz"
)
