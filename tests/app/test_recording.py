"""Recording, and exact replay."""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pylsl
import pytest
import pyxdf

from spectrode.app.detection.training import train
from spectrode.app.replay.command import Replay
from spectrode.app.running.pipelines import open_config
from spectrode.engine import ConfigError, RunError
from spectrode.nodes import FileIn, Simulator, XdfOut
from spectrode.recording.manifest import this_computer
from support import background, collect, eventually, same_content, shared, spectrode
from support.lsl import inlet, outlet, pull, unique
from support.rig import CONFIG, Rig, table

QUIET = ["lfp.speed=null", "lfp.duration=20", "lfp.chunk=10"]


def record(config="ripple_disruption", *changes, keep=None):
    graph = open_config(config, [*QUIET, "triggers.wait=false", *changes])
    graph.add("recording", XdfOut(path="run.xdf"), keep)
    graph.run()
    return Path("run.xdf")


def streams(**options):
    found = pyxdf.load_xdf("run.xdf", dejitter_timestamps=False, **options)[0]
    return {stream["info"]["name"][0]: stream for stream in found}


def edit(old, new):
    """Change the recording's config, which is in a header, and keep every length."""
    content = Path("run.xdf").read_bytes()
    assert len(new) <= len(old)
    assert old.encode() in content
    Path("run.xdf").write_bytes(content.replace(old.encode(), new.ljust(len(old)).encode()))


def test_a_live_run_with_a_dropout_a_stall_and_changes_replays_exactly():
    markers = outlet(name := unique(), 1, 0, "string")
    gate = "input: {{events: ripple, veto: blinks}}, delay: 0.03, jitter: 0.02"
    config = CONFIG.replace("input: ripple, armed: true", gate)
    config += "  blinks: {{type: lsl_in, lateness: 0.01, name: " + name + "}}\n"
    config += "  side: {{type: spectrogram, input: lfp, thread: true}}\n"
    with Rig(config=config, flags=["--record", "run.xdf", "--keep", "size"]) as rig:
        eventually(lambda: rig.decision() == "disarmed")
        spectrode("arm")
        rig.recovers()
        rig.order("lose")
        rig.logs("lost 300 samples")
        rig.recovers()
        assert rig.decision("burst stall") == "stale"
        spectrode("set", "ripple.level=120")
        markers.push_sample(["blink"], pylsl.local_clock() + 0.01)
        rig.decision()
        rig.recovers()
        rig.check(delay=0.03)
    live = table("decisions.csv")
    assert "are bit-identical" in spectrode("replay", "run.xdf", "rig.yaml", "--verify").stdout
    assert table("decisions.csv") == live
    assert "plugin node 'trouble'" in spectrode("replay", "run.xdf", status=2).stderr

    fired = sum(row["label"] == "fired" for row in live)
    same = spectrode("replay", "run.xdf", "rig.yaml").stdout
    assert f"{fired} recorded, {fired} now; {fired} in both" in same
    fewer = spectrode("replay", "run.xdf", "rig.yaml", "--set", "ripple.level=900").stdout
    assert fewer.count("- no longer") == fired

    found = streams(synchronize_clocks=False)
    raw = found[rig.name]
    steps = np.diff(raw["time_stamps"])
    assert (steps.max(), np.median(steps)) == pytest.approx((0.301, 0.001))
    assert set(raw["clock_values"]) == {0}  # one computer, one clock
    assert found[name]["time_series"] == [["blink"]]
    assert found["size"]["time_series"].shape[1] == 4
    assert [row[0] for row in found["gate.decisions"]["time_series"]] == [
        row["label"] for row in live
    ]
    assert [row[1] for row in found["Spectrode journal"]["time_series"]] == [
        "gate.armed = true",
        "ripple.level = 120.0",
    ]


def test_after_a_kill_at_most_a_second_is_missing():
    with Rig("slow={type: select, input: lfp}", flags=["--record", "run.xdf"]) as rig:
        rig.recovers()
        time.sleep(1)
        killed = pylsl.local_clock()
        rig.run.kill()
        rig.run.wait()
    assert streams()[rig.name]["time_stamps"][-1] > killed - 1
    assert re.search(
        "bit-identical(.|\n)*cut off", spectrode("replay", "run.xdf", "--verify").stdout
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's file size")
def test_a_full_disk_is_loud_and_the_triggers_go_on():
    with Rig(flags=["--record", "run.xdf"]) as rig:
        process = psutil.Process(rig.run.pid)
        process.rlimit(psutil.RLIMIT_FSIZE, (60_000, psutil.RLIM_INFINITY))
        rig.logs("NOT RECORDING")
        rig.recovers()
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
        rig.logs("recording again, with nothing lost")
        rig.check()
    assert np.diff(streams()[rig.name]["time_stamps"]).max() < 0.0011
    assert "cut off" not in spectrode("replay", "run.xdf", "rig.yaml", "--verify").stdout


def test_the_streams_read_back_and_nothing_is_overwritten():
    content = record(keep=["ripple.value"]).read_bytes()
    with pytest.raises(ConfigError, match="never overwritten"):
        record()
    assert Path("run.xdf").read_bytes() == content
    for port, kind in (("lfp", "signal"), ("spikes", "spikes"), ("events", "events")):
        expected = collect(Simulator(task="ripples", duration=20), port=f".{port}")
        got = collect(FileIn(path="run.xdf", variable=f"lfp.{port}", kind=kind))
        assert got.info == expected.info
        same_content(got.whole, expected.whole)
    assert streams()["ripple.value"]["footer"]["info"]["sample_count"] == ["16991"]


@pytest.mark.parametrize("broker", ["amqtt"], indirect=True)
def test_a_recording_holds_its_model_and_no_secret(broker, monkeypatch, capsys):
    train(open_config("cepstral_detection"), "lfp.events", 60)
    monkeypatch.setenv("TOPIC", "hush-1")
    node = f"mqtt={{type: mqtt_out, input: gate, url: '{broker.url}', "
    node += "topic: '${TOPIC}', password: hush-2}"
    assert b"hush" not in record("cepstral_detection", node).read_bytes()
    Path("cepstral.npz").unlink()
    Replay(Path("run.xdf"), verify=True).run()
    assert "bit-identical" in capsys.readouterr().out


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


def test_fits_and_resampling_on_worker_threads_replay_exactly():
    changes = ["task.speed=20", "rates.interval=bootstrap", "rates.resamples=50"]
    changes += ["grid={type: comodulogram, input: task.lfp, resamples: 19, step: 12}"]
    options = [word for change in changes for word in ("--set", change)]
    recording = ["--duration", 20, "--record", "trials.xdf", "--keep", "rates"]
    spectrode("run", "simulated_trials", *options, *recording)
    assert "bit-identical" in spectrode("replay", "trials.xdf", "--verify").stdout
    kept = collect(FileIn(path="trials.xdf", variable="rates.mean"))
    with np.load("psth.npz") as written:
        np.testing.assert_array_equal(kept.whole.data, written["data"].reshape(kept.rows, -1))
    assert (kept.rows, kept.info.rate) == (6, 0)
