import json
from pathlib import Path

import numpy as np
import pytest

from spectrode.app.replay.command import Replay
from spectrode.engine import RunError
from spectrode.nodes import FileIn
from spectrode.recording.manifest import this_computer
from support import collect, spectrode
from support.commands import set_options
from support.recorded_runs import record


def edit(old, new):
    """Change the recording's config, which is in a header, and keep every length."""
    content = Path("run.xdf").read_bytes()
    assert len(new) <= len(old)
    assert old.encode() in content
    Path("run.xdf").write_bytes(content.replace(old.encode(), new.ljust(len(old)).encode()))


def test_the_first_difference_is_named():
    path = record()
    with pytest.raises(RunError, match=r"first difference is in band.out: the values from 0.0000"):
        Replay(path, overrides=["band.low=130.001"], verify=True).run()
    with pytest.raises(RunError, match=r"first difference is in ripple.events: 'ripple' at"):
        Replay(path, overrides=["ripple.min_duration=0.005"], verify=True).run()


def test_another_processor_is_compared_within_a_tolerance(capsys):
    path = record()
    edit(json.dumps(this_computer()["processor"]), '"other"')
    Replay(path, overrides=["band.low=130.00001"], verify=True).run()
    assert "equal within 0.0001" in capsys.readouterr().out
    with pytest.raises(RunError, match=r"band\.out"):
        Replay(path, overrides=["band.low=131"], verify=True).run()


def test_fits_and_resampling_on_worker_threads_replay_exactly():
    changes = ["task.speed=20", "rates.interval=bootstrap", "rates.resamples=50"]
    changes += ["grid={type: comodulogram, input: task.lfp, resamples: 19, step: 12}"]
    recording = ["--duration", 20, "--record", "trials.xdf", "--keep", "rates"]
    spectrode("run", "simulated_trials", *set_options(*changes), *recording)
    assert "bit-identical" in spectrode("replay", "trials.xdf", "--verify").stdout
    kept = collect(FileIn(path="trials.xdf", variable="rates.mean"))
    with np.load("psth.npz") as written:
        np.testing.assert_array_equal(kept.whole.data, written["data"].reshape(kept.rows, -1))
    assert (kept.rows, kept.info.rate) == (6, 0)
