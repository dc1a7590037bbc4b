"""Telling the user when an interval, a threshold or a p-value does not hold as labelled."""

import logging

OUT_OF_RANGE = "out_of_range"
"""The attribute of such a warning's log record. It names the claim."""


class RangeWarnings:
    """Warns once of each claim."""

    def __init__(self, log: logging.Logger) -> None:
        self._log = log
        self._told: set[str] = set()

    def warn(self, claim: str, why: str, advice: str) -> None:
        """`claim` is, for instance, "the jackknife interval"."""
        if claim in self._told:
            return
        self._told.add(claim)
        self._log.warning(
            "%s is outside the range in which it holds: %s.\n%s",
            claim,
            why,
            advice,
            extra={OUT_OF_RANGE: claim},
        )
