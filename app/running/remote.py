"""`spectrode arm`, `disarm`, `set` and `note`: a word with a run in another terminal.

A run listens on 127.0.0.1 only, and leaves its port and a secret in a file that only its user
can read.
"""

import contextlib
import json
import logging
import os
import secrets
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import typer

log = logging.getLogger("spectrode")

_LONGEST = 8192


class RemoteError(RuntimeError):
    """The run could not be reached, or refused."""


def _folder() -> Path:
    return Path(os.environ.get("SPECTRODE_RUNS") or Path(typer.get_app_dir("spectrode")) / "runs")


@contextlib.contextmanager
def listening(obey: Callable[[str], str], title: str) -> Iterator[None]:
    """Pass each command to `obey`, whose ValueError is a refusal, until the block ends."""
    secret = secrets.token_hex(16)

    class Handler(socketserver.StreamRequestHandler):
        timeout = 5

        def handle(self) -> None:
            with contextlib.suppress(OSError):
                given, _, command = self.rfile.readline(_LONGEST).partition(b" ")
                if secrets.compare_digest(given, secret.encode()):
                    try:
                        text = command.decode("utf-8", "replace").strip()
                        reply = {"done": obey(text) if text else ""}
                    except ValueError as error:
                        reply = {"refused": str(error)}
                    self.wfile.write(json.dumps(reply).encode() + b"\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        card = _folder() / f"{socket.gethostname()}-{os.getpid()}.json"
        about = {"pid": os.getpid(), "port": server.server_address[1], "secret": secret}
        try:
            card.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            card.touch(mode=0o600)
            card.write_text(json.dumps(about | {"title": title}))
        except OSError as error:
            log.warning("`spectrode arm` and `disarm` will not find this run: %s", error)
        threading.Thread(target=server.serve_forever, args=[0.2], daemon=True).start()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                card.unlink()
            server.shutdown()


def _ask(run: dict[str, Any], command: str) -> dict[str, str]:
    with socket.create_connection(("127.0.0.1", run["port"]), timeout=5) as connection:
        connection.sendall(f"{run['secret']} {' '.join(command.splitlines())}\n".encode())
        with connection.makefile("rb") as answer:
            reply: dict[str, str] = json.loads(answer.readline(_LONGEST))
    return reply


def send(command: str, pid: int | None) -> Iterator[str]:
    """Give `command` to the one run of this user; a `disarm` goes to all of them."""
    runs = []
    for card in sorted(_folder().glob(f"{socket.gethostname()}-{pid or '*'}.json")):
        try:
            runs.append(run := json.loads(card.read_text()))
            _ask(run, "")
        except ConnectionRefusedError:  # left by a run that was killed
            runs.pop()
            card.unlink(missing_ok=True)
        except (OSError, ValueError):
            continue  # it may be hung, which must not go unsaid below
    if not runs:
        raise RemoteError("no run of yours is listening on this computer.\nStart `spectrode run`.")
    if len(runs) > 1 and command != "disarm":
        listed = "; ".join(f"{run['pid']} ({run['title']})" for run in runs)
        raise RemoteError(f"there are several runs: {listed}.\nPick one with --pid.")
    problems = []
    for run in runs:
        try:
            reply = _ask(run, command)
        except (OSError, ValueError) as error:
            reply = {"refused": f"it does not answer ({error})."}
        if "done" in reply:
            yield f"{run['title']}: {reply['done']}"
        else:
            problems.append(f"{run['title']}: {reply['refused']}")
    if problems:
        raise RemoteError("\n".join(problems))
