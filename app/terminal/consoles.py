"""Where messages go: results to standard output, all else to standard error."""

import logging
import sys
import time
import traceback

from rich.console import Console
from rich.text import Text

results = Console(highlight=False, markup=False, emoji=False)
notes = Console(stderr=True, highlight=False, markup=False, emoji=False)

_STYLES = {logging.WARNING: "yellow", logging.ERROR: "bold red"}


class _Lines(logging.Handler):
    """One line per record, printed above whatever is live in the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        node = record.name.removeprefix("spectrode").removeprefix(".node.")
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        line = Text(time.strftime("%H:%M:%S ", time.localtime(record.created)), "dim")
        text = level + (f"{node}: " if node else "") + record.getMessage()
        if record.exc_info and record.exc_info[1]:
            text += "\n" + "".join(traceback.format_exception(record.exc_info[1])).rstrip()
        try:
            notes.print(line, Text(text, _STYLES.get(record.levelno, "")), sep="", soft_wrap=True)
        except OSError:  # the terminal is gone, which must not end an experiment
            return


def start_logging() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page must not make a message fatal
            stream.reconfigure(errors="replace")
    if not results.is_terminal:
        results.width = 200
    logger = logging.getLogger("spectrode")
    logger.handlers[:] = [_Lines()]
    logger.setLevel(logging.INFO)
