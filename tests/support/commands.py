"""Three ways to run a `spectrode` command, of which a test takes the cheapest that will do.

A new interpreter spends seconds on importing SciPy and Numba. So `spectrode` runs a command in
this process, and `background` forks it from a server that has imported them once. `fresh=True`
gives a new interpreter, for tests of how one starts or ends.
"""

import contextlib
import io
import logging
import multiprocessing
import multiprocessing.forkserver
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

from spectrode.app.cli import main
from spectrode.app.terminal.consoles import results

COMMAND = [sys.executable, "-m", "spectrode.app"]
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"
"""Windows cannot fork, and macOS's system libraries do not survive it."""


def spectrode(*arguments, status=0, fresh=False, env=None):
    """Run a command to its end, check its exit status, and return its `stdout` and `stderr`.

    With `env`, it is `fresh`.
    """
    words = list(map(str, arguments))
    if fresh or env is not None:
        done = subprocess.run(
            [*COMMAND, *words], capture_output=True, text=True, timeout=150, env=env
        )
    else:
        done = _run_here(words)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextlib.contextmanager
def background(*arguments, fresh=False):
    """A command in a second process, whose output goes to the file `process.log`."""
    words = list(map(str, arguments))
    log = Path(f"{words[0]}-{time.monotonic_ns()}.log")
    with log.open("w") as file:
        if fresh or START_METHOD != "forkserver":
            process = subprocess.Popen([*COMMAND, *words], stdout=file, stderr=file)
        else:
            process = _Forked(words, log)
    process.log = log
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def set_options(*assignments):
    """`--set` before each."""
    return [word for assignment in assignments for word in ("--set", assignment)]


def start_fork_server():
    """Start multiprocessing's server with `support.preloaded` imported, unless it is running."""
    if START_METHOD != "forkserver":
        return
    multiprocessing.set_forkserver_preload(["support.preloaded"])
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, folders))):
        multiprocessing.forkserver.ensure_running()


def _run_here(words):
    stdout = io.StringIO()
    stderr = io.StringIO()
    status = 0
    with (
        _undoing_changes_to_the_process(),
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(stderr),
        mock.patch.object(sys, "argv", ["spectrode", *words]),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    return subprocess.CompletedProcess(words, status, stdout.getvalue(), stderr.getvalue())


@contextlib.contextmanager
def _undoing_changes_to_the_process():
    """A command sets up logging, the console, signals and the environment for good."""
    logger = logging.getLogger("spectrode")
    with contextlib.ExitStack() as undo:
        undo.enter_context(mock.patch.dict(os.environ))
        undo.enter_context(mock.patch.object(logger, "handlers", []))
        undo.callback(logger.setLevel, logger.level)
        undo.callback(setattr, results, "width", results.width)
        undo.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        yield


class _Forked:
    """A command in a child of the fork server, with the methods of `subprocess.Popen`."""

    def __init__(self, words, log):
        start_fork_server()
        self._words = words
        self._process = multiprocessing.get_context(START_METHOD).Process(
            target=_run_in_child, args=(words, log, dict(os.environ))
        )
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._words, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run_in_child(words, log, environment):
    os.environ.clear()
    os.environ.update(environment)
    with log.open("a") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = ["spectrode", *words]
    main()
