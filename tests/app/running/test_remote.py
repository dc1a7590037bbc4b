"""Several runs, one of which may hang."""

import contextlib
import threading
from unittest import mock

import pytest

from spectrode.app.running import remote


@pytest.fixture
def add_run(monkeypatch):
    monkeypatch.setattr(remote, "_SHUTDOWN_POLL", 0.005)
    with contextlib.ExitStack() as runs:

        def add(pid, obey):
            with mock.patch("os.getpid", return_value=pid):
                runs.enter_context(remote.listening(obey, f"run {pid}"))

        yield add


@pytest.mark.parametrize("command", ["disarm", "disarm gate"])
def test_a_disarm_reaches_every_run_without_waiting_for_another(add_run, command):
    all_have_it = threading.Barrier(3, timeout=4)

    def obey(text):
        all_have_it.wait()
        return text

    for pid in (1, 2, 3):
        add_run(pid, obey)
    assert sorted(remote.send(command, None)) == [f"run {pid}: {command}" for pid in (1, 2, 3)]
    with pytest.raises(remote.RemoteError, match="several runs"):
        list(remote.send("arm", None))


def test_a_run_that_hangs_is_reported_and_is_given_no_arm(add_run, monkeypatch):
    heard = []
    over = threading.Event()

    def reply_to(command, obey):
        heard.append(command)
        over.wait(30)
        return {"done": ""}

    add_run(1, str)
    monkeypatch.setattr(remote, "_reply_to", reply_to)
    monkeypatch.setattr(remote, "_TIMEOUT", 0.05)
    for command in ("arm", "disarm"):
        with pytest.raises(remote.RemoteError, match="run 1: it does not answer"):
            list(remote.send(command, None))
    over.set()
    assert "arm" not in heard


def test_a_run_without_that_gate_is_no_error_if_another_has_it(add_run):
    def refuse(text):
        raise ValueError("'gate' is no node.")

    add_run(1, refuse)
    with pytest.raises(remote.RemoteError, match="is no node"):
        list(remote.send("disarm gate", None))
    add_run(2, lambda text: "done")
    assert list(remote.send("disarm gate", None)) == ["run 2: done", "run 1: 'gate' is no node."]
