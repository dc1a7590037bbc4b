"""What a recording leaves out, so that one odd message does not end it."""

import logging

from spectrode.engine.errors import explain

log = logging.getLogger("spectrode")


class Omissions:
    """A `with` block that fails is counted, and the work goes on after it."""

    def __init__(self) -> None:
        self.count = 0
        self.first_cause = ""

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, Exception):
            return False
        if not self.count:
            self.first_cause = explain(error)
            log.error("the recording leaves out what it cannot store: %s", self.first_cause)
        self.count += 1
        return True
