"""On real dask clusters, on loopback."""

import csv
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from spectrode.app.batch.plan import plan
from spectrode.engine import ConfigError, load_config
from support import background, eventually, spectrode

CONFIG = """
plugins: [faults.py]
nodes:
  lfp:   {type: lsl_in, name: LFP}
  fault: {type: fault, input: lfp}
  spec:  {type: spectrogram, input: fault}
  out:   {type: npz_out, input: spec, path: deep/spectra.npz}
  live:  {type: lsl_out, input: spec, name: Never, wait: true}
"""
FAULTS = """
import os, pathlib, time
from spectrode.engine import Processor, Signal, SignalInfo

class Fault(Processor):
    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal: Signal) -> Signal:
        mark = pathlib.Path(__file__).with_name("mark")
        if signal.data[0, 0] == 1 or (signal.data[0, 0] == 2 and not mark.exists()):
            mark.touch() if signal.data[0, 0] == 2 else None
            os._exit(9)
        if signal.data[0, 0] == 3 and not mark.exists():
            mark.touch()
            time.sleep(100)
        return signal
"""


@pytest.fixture(autouse=True)
def _files():
    Path("rig.yaml").write_text(CONFIG)
    Path("faults.py").write_text(FAULTS)
    for code, name in enumerate(["good", "deadly", "once", "slow"]):
        samples = np.random.default_rng(code).normal(size=(2000, 2))
        samples[0, 0] = code
        np.savez(name, data=samples, rate=1000)


def summary():
    return list(csv.DictReader(Path("batch/summary.csv").read_text().splitlines()))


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


def test_a_file_that_kills_every_worker_fails_alone():
    spectrode("batch", "rig.yaml", "deadly.npz", "good.npz", "--workers", 1, status=1)
    assert [row["status"] for row in summary()] == ["failed", "done"]
    assert "its worker died" in summary()[0]["error"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_listens_on_loopback_and_a_signal_leaves_a_summary(number):
    with background("batch", "rig.yaml", "slow.npz") as process:
        eventually(Path("mark").exists)
        family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
        assert {c.laddr.ip for p in family for c in p.net_connections()} == {"127.0.0.1"}
        for member in family if number == signal.SIGINT else [parent]:  # as a terminal does
            member.send_signal(number)
        assert process.wait(60) == 1
    assert "Traceback" not in process.log.read_text()
    assert summary()[0]["status"] == "not run"


CLUSTER = """
import sys, distributed
free = "127.0.0.1:0"
where = dict(host="127.0.0.1", dashboard_address=free, worker_dashboard_address=free)
with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **where) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""


def test_another_cluster_and_a_table_beside_each_file():
    Path("rig.yaml").write_text(
        "nodes:\n  lfp: {type: file_in, path: x.npz, speed: 0.001, loop: true}\n"
        "  marks: {type: file_in, path: '{stem}.csv', kind: events}\n"
        "  other: {type: file_in, path: once.npz, stop: 1}\n"
    )
    Path("good.csv").write_text("time\n0.5\n1\n")
    Path("elsewhere").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], cwd="elsewhere", **pipes) as cluster:
        spectrode("batch", "rig.yaml", "good.npz", "--scheduler", cluster.stdout.readline().strip())
    assert [summary()[0][f"{name}.rows"] for name in ("lfp", "marks", "other")] == [
        "2000",
        "2",
        "1000",
    ]


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["spec.step"], "sweeps nothing"),
        (["spec.step=0.1,-1"], "step cannot be -1"),
        (["spec.stp=1"], "Did you mean 'step'"),
        (["spec.step=[1"], "--sweep spec.step=.1: this is not valid YAML"),
        (["spec.step=1", "spec.step=2"], "swept twice"),
    ],
)
def test_a_bad_sweep_fails_before_the_start(sweeps, message):
    with pytest.raises(ConfigError, match=message):
        plan("rig.yaml", [Path("good.npz")], sweeps, [], Path("batch"))
