"""Where messages go: results to standard output, all else to standard error."""

import json
import logging
import sys
import time
import traceback

from rich.console import Console
from rich.text import Text


class _Notes(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit, but the work goes on when nobody reads about it."""
        self.quiet = True


results = Console(highlight=False, markup=False, emoji=False)
notes = _Notes(stderr=True, highlight=False, markup=False, emoji=False)

_LEVEL_STYLES = {logging.WARNING: "yellow", logging.ERROR: "bold red"}
_WIDTH_OF_A_FILE = 200
"""Columns for results that go to a file or a pipe."""


def print_json(value: object) -> None:
    """In ASCII, with escapes, so that no code page can spoil it."""
    print(json.dumps(value, indent=2))


def print_document(text: str) -> None:
    """As UTF-8 with plain line feeds, so that `> file` gives the same bytes on every system."""
    if not hasattr(sys.stdout, "buffer"):  # as in a notebook
        sys.stdout.write(text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8"))
    sys.stdout.buffer.flush()


def start_logging() -> None:
    """Set the consoles up for a command, and send Spectrode's log to `notes`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page must not make a message fatal
            stream.reconfigure(errors="replace")
    if not results.is_terminal:
        results.width = _WIDTH_OF_A_FILE
    logger = logging.getLogger("spectrode")
    logger.handlers[:] = [_LineHandler()]
    logger.setLevel(logging.INFO)


class _LineHandler(logging.Handler):
    """One line per record, printed above whatever is live in the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        stamp = Text(time.strftime("%H:%M:%S ", time.localtime(record.created)), style="dim")
        message = Text(_message(record), style=_LEVEL_STYLES.get(record.levelno, ""))
        try:
            notes.print(stamp, message, sep="", soft_wrap=True)
        except OSError:  # the terminal is gone, which must not end an experiment
            return


def _message(record: logging.LogRecord) -> str:
    """Such as `warning: lfp: the stream has stalled`, and any traceback."""
    text = record.getMessage()
    if node := record.name.removeprefix("spectrode").removeprefix(".node."):
        text = f"{node}: {text}"
    if record.levelno >= logging.WARNING:
        text = f"{record.levelname.lower()}: {text}"
    _type, error, _traceback = record.exc_info or (None, None, None)
    if error:
        text += "\n" + "".join(traceback.format_exception(error)).rstrip()
    return text
