import json
from pathlib import Path

import numpy as np
import pylsl
import pytest

from spectrode.app.replay.command import Replay
from spectrode.engine import ConfigError
from support import background, shared
from support.lsl import inlet, pull, unique
from support.recorded_runs import record
from support.rig import table


@pytest.mark.waits
def test_a_recorded_config_writes_and_sends_nothing_by_itself():
    name = unique()
    path = record("ripple_disruption", f"triggers.name={name}")
    live = table("decisions.csv")
    Path("decisions.csv").unlink()
    with background("replay", path, "--speed", 5) as process:
        assert not pylsl.resolve_byprop("name", name, timeout=5)
        assert process.wait(60) == 0
    assert [file.suffix for file in sorted(Path().iterdir())] == [".log", ".xdf"]

    Replay(path, overrides=["log.path=mine.csv"], start=8, stop=15).run()
    assert table("mine.csv") == [row for row in live if 8 <= float(row["time"]) < 15]
    with background("replay", path, "--outputs", "--speed", 5, "--start", 3, "--loop"):
        assert pull(inlet(name), 1)[0][0][0] == "ripple"


def test_another_programs_recording_through_a_live_config():
    path = shared("xdf_labrecorder/sub-099_ses-001_task-freeviewing_run-002_eeg.xdf")
    changes = ["lfp.name=eegosport", "table={type: npz_out, input: power, path: power.npz}"]
    Replay(path, "live_band_power", changes, start=1, stop=3).run()
    with np.load("power.npz") as file:
        assert file["data"].shape[1:] == (129, 3)
        assert len(file["data"]) in (30, 31)
    with pytest.raises(ConfigError, match="holds no config"):
        Replay(path).run()


def test_the_rate_that_a_live_config_sets_holds_for_a_file_too():
    np.savez("slow.npz", data=np.zeros((500, 1)), time=np.arange(500) / 125, rate=250)
    Path("rig.yaml").write_text(
        "nodes:\n"
        "  eeg: {type: lsl_in, name: EEG, rate: 125 Hz}\n"
        "  out: {type: npz_out, input: eeg, path: out.npz}\n"
    )
    Replay(Path("slow.npz"), "rig.yaml").run()
    with np.load("out.npz") as file:
        assert json.loads(str(file["description"]))["rate"] == 125
