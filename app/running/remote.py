"""`spectrode arm`, `disarm`, `set` and `note`: a word with a run in another terminal.

A run listens on 127.0.0.1 only, and leaves its port and a secret in a file that only its user
can read. A request is one line: the secret, a space and the command. The reply is one line of
JSON, with the key `done` or `refused`. An empty command only asks whether the run is there.
"""

import contextlib
import json
import logging
import os
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import TypedDict

import typer

log = logging.getLogger("spectrode")

_LOOPBACK = "127.0.0.1"
_LONGEST_LINE = 8192
_TIMEOUT = 5
_SHUTDOWN_POLL = 0.2
"""Seconds that the listener may take to notice the end of the run."""


class RemoteError(RuntimeError):
    """The run could not be reached, or refused."""


class _Contact(TypedDict):
    """What a run leaves in its file."""

    pid: int
    port: int
    secret: str
    title: str


class _Reply(TypedDict, total=False):
    """It has one of the keys."""

    done: str
    refused: str
    silent: str
    """Why no reply came."""


def _folder() -> Path:
    return Path(os.environ.get("SPECTRODE_RUNS") or Path(typer.get_app_dir("spectrode")) / "runs")


def _file_name(pid: int | str) -> str:
    """It has the host's name, since several computers may share a home folder."""
    return f"{socket.gethostname()}-{pid}.json"


@contextlib.contextmanager
def listening(obey: Callable[[str], str], title: str) -> Iterator[None]:
    """Pass each command to `obey`, whose ValueError is a refusal, until the block ends."""
    secret = secrets.token_hex(16)

    class Handler(socketserver.StreamRequestHandler):
        timeout = _TIMEOUT

        def handle(self) -> None:
            with contextlib.suppress(OSError):
                given_secret, _, command = self.rfile.readline(_LONGEST_LINE).partition(b" ")
                if secrets.compare_digest(given_secret, secret.encode()):
                    reply = _reply_to(command.decode("utf-8", "replace").strip(), obey)
                    self.wfile.write(json.dumps(reply).encode() + b"\n")

    with socketserver.ThreadingTCPServer((_LOOPBACK, 0), Handler) as server:
        server.daemon_threads = True
        _host, port = server.socket.getsockname()
        path = _folder() / _file_name(os.getpid())
        _write_contact(path, _Contact(pid=os.getpid(), port=port, secret=secret, title=title))
        threading.Thread(target=server.serve_forever, args=[_SHUTDOWN_POLL], daemon=True).start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
            server.shutdown()


def _reply_to(command: str, obey: Callable[[str], str]) -> _Reply:
    try:
        return _Reply(done=obey(command) if command else "")
    except ValueError as error:
        return _Reply(refused=str(error))


def _write_contact(path: Path, contact: _Contact) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        path.touch(mode=0o600)
        path.write_text(json.dumps(contact))
    except OSError as error:
        log.warning("`spectrode arm` and `disarm` will not find this run: %s", error)


def send(command: str, pid: int | None) -> Iterator[str]:
    """Give `command` to the one run of this user; a `disarm` goes to all of them, at once.

    It yields the answer of each run that obeyed, and then raises if any other did not.
    """
    runs = _listed_runs(pid)
    if command.partition(" ")[0] != "disarm":
        runs = _the_one_run(runs)
    obeyed = False
    refusals = []
    problems = []
    for path, reply in _ask_all(runs, command):
        title = runs[path]["title"]
        if "done" in reply:
            obeyed = True
            yield f"{title}: {reply['done']}"
        elif "refused" in reply:
            refusals.append(f"{title}: {reply['refused']}")
        else:
            problems.append(_no_answer(runs[path], reply))
    if not (obeyed or refusals or problems):
        raise RemoteError("no run of yours is listening on this computer.\nStart `spectrode run`.")
    if obeyed:  # a run refuses a `disarm` only if it has no such gate
        yield from refusals
    else:
        problems += refusals
    if problems:
        raise RemoteError("\n".join(problems))


def _the_one_run(listed: Mapping[Path, _Contact]) -> dict[Path, _Contact]:
    """Or none. One that hangs is not given the command, which it would obey long after."""
    replies = dict(_ask_all(listed, ""))
    runs = {path: run for path, run in listed.items() if path in replies}
    if len(runs) > 1:
        names = "; ".join(f"{run['pid']} ({run['title']})" for run in runs.values())
        raise RemoteError(f"there are several runs: {names}.\nPick one with --pid.")
    for path, reply in replies.items():
        if "silent" in reply:
            raise RemoteError(_no_answer(runs[path], reply))
    return runs


def _no_answer(run: _Contact, reply: _Reply) -> str:
    return f"{run['title']}: it does not answer ({reply['silent']})."


def _listed_runs(pid: int | None) -> dict[Path, _Contact]:
    runs = {}
    for path in sorted(_folder().glob(_file_name(pid or "*"))):
        with contextlib.suppress(OSError, ValueError):
            runs[path] = json.loads(path.read_text())
    return runs


def _ask_all(runs: Mapping[Path, _Contact], command: str) -> Iterator[tuple[Path, _Reply]]:
    """The replies as they come, so that a run that hangs holds up no other.

    The files that killed runs have left are removed on the way.
    """
    with ThreadPoolExecutor(max_workers=max(1, len(runs))) as pool:
        asked = {pool.submit(_ask, run, command): path for path, run in runs.items()}
        for answer in as_completed(asked):
            path = asked[answer]
            try:
                reply = answer.result()
            except ConnectionRefusedError:
                path.unlink(missing_ok=True)
                continue
            except (OSError, ValueError) as error:
                reply = _Reply(silent=str(error))
            yield path, reply


def _ask(run: _Contact, command: str) -> _Reply:
    one_line = " ".join(command.splitlines())
    with socket.create_connection((_LOOPBACK, run["port"]), timeout=_TIMEOUT) as connection:
        connection.sendall(f"{run['secret']} {one_line}\n".encode())
        with connection.makefile("rb") as answer:
            reply: _Reply = json.loads(answer.readline(_LONGEST_LINE))
    return reply
