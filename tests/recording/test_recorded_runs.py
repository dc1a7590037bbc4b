"""What a recording holds, even of a run that goes badly."""

import re
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pylsl
import pytest

from spectrode.app.detection.training import train
from spectrode.app.replay.command import Replay
from spectrode.app.running.pipelines import open_config
from spectrode.engine import ConfigError
from spectrode.nodes import FileIn, Simulator
from support import collect, eventually, same_content, spectrode
from support.lsl import outlet, unique
from support.recorded_runs import record, streams
from support.rig import CONFIG, Rig, table


@pytest.mark.waits
def test_a_live_run_with_a_dropout_a_stall_and_changes_replays_exactly():
    name = unique()
    markers = outlet(name, 1, 0, "string")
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


@pytest.mark.waits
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


@pytest.mark.waits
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
