"""What `spectrode info` says about a file."""

from pathlib import Path

import numpy as np
import pytest

from spectrode.app.inspection.file_contents import inspect
from spectrode.engine import load_config
from support import shared
from support.sample_files import NOISE


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name", ["motor_eeg_edf/S001R03.edf", "xdf/empty_streams.xdf", "intan/sampledata.rhd"]
)
def test_the_lines_from_info_run(name):
    for part in inspect(shared(name)):
        Path("a.yaml").write_text(f"nodes:\n  file: {part['file_in']}\n")
        graph = load_config("a.yaml")
        graph.run()
        assert graph.nodes["file"].metrics.rows == part.get("samples", part.get("count"))


def test_a_signal_without_a_rate_shows_the_rest():
    np.save("a.npy", NOISE)
    assert inspect(Path("a.npy")) == [
        {
            "kind": "signal",
            "variable": None,
            "problem": "it does not say its sampling rate. Give `rate`, in Hz.",
            "samples": 1024,
            "channels": ("ch0", "ch1"),
            "unit": "",
            "file_in": '{type: file_in, path: "a.npy", rate: RATE}',
        }
    ]


def test_sorted_spikes_without_a_rate_ask_for_it():
    Path("sorted").mkdir()
    np.save("sorted/spike_times.npy", [300])
    (part,) = inspect(Path("sorted"))
    assert part["file_in"].endswith("rate: RATE}")
