"""On real dask clusters, on loopback."""

import subprocess
import sys
from pathlib import Path

import pytest

from support import spectrode
from support.batches import forked_workers, summary, write_batch_files


@pytest.fixture(autouse=True)
def _files():
    write_batch_files()


@pytest.mark.waits
def test_a_file_that_kills_every_worker_fails_alone():
    # Every restart takes longer than dask is told to wait, as some do on a slow computer.
    with forked_workers(lost_worker_timeout="1ms"):
        spectrode("batch", "rig.yaml", "deadly.npz", "good.npz", "--workers", 1, status=1)
    assert [row["status"] for row in summary()] == ["failed", "done"]
    assert "its worker died" in summary()[0]["error"]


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
    with subprocess.Popen(
        [sys.executable, "-c", CLUSTER],
        cwd="elsewhere",
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as cluster:
        spectrode("batch", "rig.yaml", "good.npz", "--scheduler", cluster.stdout.readline().strip())
    rows = [summary()[0][f"{name}.rows"] for name in ("lfp", "marks", "other")]
    assert rows == ["2000", "2", "1000"]
