"""The folder of a spike sorter."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.formats.reading import read
from spectrode.formats.request import Request
from support.sample_files import load


def test_a_phy_folder():
    Path("sorted").mkdir()
    np.save("sorted/spike_times.npy", np.array([[300], [600], [900], [30_000]], np.uint64))
    np.save("sorted/spike_clusters.npy", np.array([7, 2, 9, 7], np.int32))
    Path("sorted/params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    Path("sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n2\tmua\n7\tgood\n9\tnoise\n")
    sink = load("sorted", kind="spikes")
    assert (sink.info.units, sink.whole.times.tolist()) == (("2", "7"), [0.01, 0.02, 1])
    assert load("sorted", kind="spikes", variable="good").info.units == ("7",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_rate_is_found_however_params_py_is_saved(encoding, line_end):
    np.save("spike_times.npy", [500])
    np.save("spike_templates.npy", [0])
    lines = ["dat_path = 'séance.dat'", "sample_rate = 1000"]
    Path("params.py").write_bytes(line_end.join(lines).encode(encoding))
    assert read(Path(), Request("spikes")).times.tolist() == [0.5]
