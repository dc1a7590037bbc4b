"""Failures, signals and resuming, on real dask clusters on loopback."""

import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from spectrode.engine import load_config
from support import background, eventually, spectrode
from support.batches import forked_workers, summary, write_batch_files


@pytest.fixture(autouse=True)
def _files():
    write_batch_files()


@pytest.mark.waits
@forked_workers()
def test_a_sweep_outlives_a_bad_file_and_a_killed_worker_and_resumes():
    Path("bad.npz").write_text("x")
    command = ["batch", "rig.yaml", "good.npz", "bad.npz", "once.npz", "--workers", 2]
    command += ["--sweep", "spec.step=0.1,0.2"]
    assert "6 of 6" in spectrode(*command, status=1).stderr
    rows = summary()
    assert [row["spec.rows"] for row in rows] == ["18", "9", "", "", "18", "9"]
    assert "no readable .npz" in rows[2]["error"] and Path("mark").exists()
    alone = ["lfp={type: file_in, path: good.npz}", "spec.step=0.2", "live=null"]
    load_config("rig.yaml", alone).run()
    result = Path("batch", rows[1]["folder"], "spectra.npz")
    with np.load(result) as batched, np.load("deep/spectra.npz") as single:
        np.testing.assert_array_equal(batched["data"], single["data"])

    written = result.stat().st_mtime_ns
    Path("bad.npz").write_bytes(Path("good.npz").read_bytes())
    assert "4 were done before" in spectrode(*command).stderr
    assert [row["status"] for row in summary()] == ["done"] * 6
    assert result.stat().st_mtime_ns == written


@pytest.mark.waits
@pytest.mark.parametrize(("number", "fresh"), [(signal.SIGINT, True), (signal.SIGTERM, False)])
def test_it_listens_on_loopback_and_a_signal_leaves_a_summary(number, fresh):
    without_kernels = ["--set", "spec={type: select, input: fault}"]  # it is never reached
    with background("batch", "rig.yaml", "slow.npz", *without_kernels, fresh=fresh) as process:
        eventually(Path("mark").exists)
        parent = psutil.Process(process.pid)
        family = [parent, *parent.children(recursive=True)]
        assert {c.laddr.ip for p in family for c in p.net_connections()} == {"127.0.0.1"}
        receivers = family if number == signal.SIGINT else [parent]  # as a terminal does
        for member in receivers:
            member.send_signal(number)
        assert process.wait(60) == 1
    assert "Traceback" not in process.log.read_text()
    assert summary()[0]["status"] == "not run"


def test_workers_that_time_out_cost_no_summary(monkeypatch):
    def time_out(*arguments):
        raise TimeoutError

    monkeypatch.setattr("spectrode.app.batch.run.connected", time_out)
    done = spectrode("batch", "rig.yaml", "good.npz", status=1)
    assert "did not answer in time" in done.stderr
    assert len(summary()) == 1
