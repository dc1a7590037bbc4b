"""Making sure that nothing in the process waits for its terminal, or fails with it."""

import contextlib
import faulthandler
import io
import os
import sys
import threading
from collections.abc import Iterator
from typing import BinaryIO, TextIO, cast

from spectrode.app.terminal.outlet import Outlet

_STDOUT = 1
_STDERR = 2
_PATIENCE = 10.0
"""Seconds for which a command that has succeeded waits for a terminal that takes nothing."""
_LAST_WORDS_WAIT = 0.2
"""Seconds. A child process, such as a browser, may keep the libraries' pipe open for good."""
_READ_BYTES = 2**16


@contextlib.contextmanager
def unblocked_output() -> Iterator[None]:
    """Inside the block, standard output and error go through outlets. Its end waits for those."""
    _fill_closed_descriptors()
    errors = _outlet_for(sys.stderr, _STDERR)
    if errors is not None and _is_on(sys.stdout, _STDOUT) and _share_a_file():
        output: Outlet | None = errors  # so that their lines stay in order
    else:
        output = _outlet_for(sys.stdout, _STDOUT)
    patience = None  # the reason for a failure must be seen, however late
    try:
        with contextlib.ExitStack() as stack:
            if output is not None:
                stack.enter_context(contextlib.redirect_stdout(_as_text(output, sys.stdout)))
            if errors is not None:
                stack.enter_context(contextlib.redirect_stderr(_as_text(errors, sys.stderr)))
                stack.enter_context(_catching_libraries(errors))
            yield
        patience = _PATIENCE
    except SystemExit as end:
        if not end.code:
            patience = _PATIENCE
        raise
    finally:
        with contextlib.suppress(KeyboardInterrupt):
            for outlet in filter(None, {errors, output}):
                outlet.drain(patience)


def _fill_closed_descriptors() -> None:
    """Or the next file to be opened would get the number, and with it the libraries' messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _is_on(stream: TextIO | None, descriptor: int) -> bool:
    """False if the stream is closed, or stands for something else, as in a notebook."""
    try:
        return stream is not None and stream.fileno() == descriptor
    except (OSError, ValueError):
        return False


def _share_a_file() -> bool:
    if os.isatty(_STDOUT) and os.isatty(_STDERR):
        return True
    has_identity = os.fstat(_STDOUT).st_ino != 0  # on Windows, pipes and devices have none
    return has_identity and os.path.sameopenfile(_STDOUT, _STDERR)


def _outlet_for(stream: TextIO, descriptor: int) -> Outlet | None:
    if not _is_on(stream, descriptor):
        return None
    return Outlet(os.fdopen(os.dup(descriptor), "wb", buffering=0))


def _as_text(outlet: Outlet, like: TextIO) -> TextIO:
    buffer = cast(BinaryIO, outlet)
    return io.TextIOWrapper(buffer, like.encoding, errors="replace", write_through=True)


@contextlib.contextmanager
def _catching_libraries(outlet: Outlet) -> Iterator[None]:
    """liblsl writes to the descriptor itself, from whichever thread calls it, and under a lock."""
    reading_end, writing_end = os.pipe()

    def pass_on() -> None:
        while piece := os.read(reading_end, _READ_BYTES):
            outlet.write(piece)
        os.close(reading_end)

    reader = threading.Thread(target=pass_on, name="spectrode-libraries", daemon=True)
    reader.start()
    os.dup2(writing_end, _STDERR)
    os.close(writing_end)
    if faulthandler.is_enabled():  # after a crash, no thread is left to empty the pipe
        faulthandler.enable(outlet.fileno())
    try:
        yield
    finally:
        os.dup2(outlet.fileno(), _STDERR)
        reader.join(_LAST_WORDS_WAIT)
