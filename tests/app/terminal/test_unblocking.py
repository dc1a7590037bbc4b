"""Real processes, whose standard streams are paused or broken."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import eventually
from support.commands import COMMAND

LINES = 3000
"""Of 100 bytes each, which is more than a pipe holds."""
TALKER = f"""
import os, sys
from spectrode.app.terminal.unblocking import unblocked_output
with unblocked_output(), open("work", "w") as work:
    for _ in range({LINES}):
        print("o" * 99)
        print("e" * 99, file=sys.stderr)
        os.write(2, b"c" * 99 + b"\\n")  # as liblsl does
    work.write("done")
"""
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs a POSIX terminal")


def is_done():
    return Path("work").exists() and Path("work").read_text() == "done"


def test_unread_pipes_hold_up_nothing_and_get_everything_later():
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", TALKER], stdout=pipe, stderr=pipe) as process:
        eventually(is_done)
        output, errors = process.communicate()
    assert process.returncode == 0
    assert [output.count(b"o"), errors.count(b"e"), errors.count(b"c")] == [99 * LINES] * 3


@contextlib.contextmanager
def without_a_reader(make_pair):
    reading_end, writing_end = make_pair()
    os.close(reading_end)
    with os.fdopen(writing_end, "wb") as file:
        yield file


@pytest.mark.parametrize("kind", ["pipe", pytest.param("openpty", marks=posix_only)])
def test_a_closed_pipe_or_terminal_changes_nothing(kind):
    with without_a_reader(getattr(os, kind)) as file:
        subprocess.run([sys.executable, "-c", TALKER], stdout=file, stderr=file, check=True)
    assert is_done()


@posix_only
def test_no_file_takes_the_place_of_a_closed_stream():
    subprocess.run(["sh", "-c", '"$0" -c "$1" >&- 2>&-', sys.executable, TALKER], check=True)
    assert is_done()


def test_a_command_keeps_its_exit_status_without_a_reader():
    with without_a_reader(os.pipe) as file:
        done = subprocess.run([*COMMAND, "run", "missing.yaml"], stdout=file, stderr=file)
    assert done.returncode == 2
