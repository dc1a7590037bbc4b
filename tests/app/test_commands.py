import json
import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from spectrode.app.detection.training import train
from spectrode.app.running.pipelines import open_config
from spectrode.configs import shipped
from spectrode.nodes import Simulator
from support import Collected, background, eventually, running, spectrode
from support.lsl import inlet, outlet, pull, unique

RECORDER = """
nodes:
  task: {type: simulator}
  out: {type: npz_out, input: task.lfp, path: out.npz}
"""


def test_the_demo_shows_hits():
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    output = spectrode("demo", "--duration", 11, "--no-browser", env=environment).stdout
    assert len(re.findall(r"saccade \w+ +hit", output)) >= 2
    assert re.search(r"Simulated data: \d hits, \d misses", output)
    assert not list(Path().iterdir())


def test_the_demo_opens_its_page():
    Path("browser.py").write_text("import sys; open('opened', 'w').write(sys.argv[1])")
    desktop = {"DISPLAY": ":0", "BROWSER": f"'{sys.executable}' browser.py %s"}
    done = spectrode("demo", "--duration", 1, env=os.environ | desktop)
    link = Path("opened").read_text()
    assert link.startswith("http://127.0.0.1:") and link in done.stdout + done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="signals cannot be sent to one process there")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_cleanly(name):
    Path("rig.yaml").write_text(RECORDER)
    with background("run", "rig.yaml") as process:
        eventually(Path("out.npz.partial/time.npy").exists)
        process.send_signal(getattr(signal, name))
        assert process.wait(30) == 0
    log = process.log.read_text()
    with np.load("out.npz") as file:
        assert f"task: done, {len(file['data'])} rows" in log
    assert "Traceback" not in log
    assert "\x1b" not in log


def test_a_terminal_gets_a_table():
    Path("rig.yaml").write_text(RECORDER)
    environment = os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}
    shown = spectrode("run", "rig.yaml", "--duration", 1, env=environment).stderr
    assert "\x1b[" in shown
    assert "latency ms" in shown
    assert "1,000" in shown


def test_check_says_what_it_could_not_check():
    done = spectrode("check", "live_band_power", "--set", f"lfp.name={unique()}", "--wait", 0.1)
    assert "not checked against its rate and channels: lfp, spec, power, out" in done.stdout
    assert (
        "20 Hz signal of 4 channels x 51 frequency" in spectrode("check", "simulated_spikes").stdout
    )
    assert not list(Path().iterdir())


def test_a_missing_config_or_table():
    assert "Did you mean 'live_detector'" in spectrode("run", "live_detektor", status=2).stderr
    done = spectrode("train", "simulated_detector", "--events", "none.csv", status=2)
    assert "none.csv: there is no such file" in done.stderr


def test_help_imports_no_numba():
    imported = spectrode("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported
    assert "numba" not in imported


SLOW_PLUGIN = """
import time
from spectrode.engine import Processor

class Dawdle(Processor):
    def prepare(self, signal):
        return signal

    def process(self, signal):
        time.sleep(0.02)
"""


def test_bench_finds_the_costliest_node_and_opens_no_sink():
    Path("slow.py").write_text(SLOW_PLUGIN)
    more = "  spec: {type: spectrogram, input: task.spikes}\n  slow: {type: dawdle, input: task}\n"
    Path("rig.yaml").write_text("plugins: [slow.py]" + RECORDER + more)
    result = json.loads(spectrode("bench", "rig.yaml", "--duration", 0.5, "--json").stdout)
    assert (result["costliest"], set(result["nodes"])) == ("slow", {"slow", "spec"})
    assert result["headroom"] <= 0.5  # it sleeps for two chunks in each chunk
    assert not list(Path().glob("out.*"))


def test_bench_without_its_stream():
    missing = ["bench", "live_band_power", "--set", f"lfp.name={unique()}", "--duration", 2]
    assert "--rate and --channels" in spectrode(*missing, status=2).stderr
    assert "Headroom" in spectrode(*missing, "--rate", 2000, "--channels", 8).stdout


def test_streams_and_nodes():
    sender = outlet(name := unique(), 7, 250)
    (found,) = [s for s in json.loads(spectrode("streams", "--json").stdout) if s["name"] == name]
    assert (found["channels"], found["rate"]) == (7, 250)
    assert found["source_id"] == sender.get_info().source_id()
    assert "band_power" in spectrode("nodes").stdout
    assert "half_bandwidth" in spectrode("nodes", "spectrogram").stdout


def test_play_keeps_every_digit_and_the_events_in_step():
    samples = 1e6 + np.random.default_rng(0).normal(size=(2000, 2))
    np.save("a.npy", samples)
    Path("a.csv").write_text("time,label\n1.5,go\n")
    name = unique()
    with background(
        "play", "a.npy", "--rate", 1000, "--name", name, "--events", "a.csv"
    ) as process:
        markers = inlet(f"{name}-events")
        rows, stamps = pull(inlet(name), 2000)
        labels, times = pull(markers, 1)
        assert process.wait(30) == 0
    np.testing.assert_array_equal(rows, samples)
    assert (labels, times[0] - stamps[0]) == ([["go"]], pytest.approx(1.5))


@pytest.mark.parametrize("name", [name for name in shipped() if name.startswith(("live", "simul"))])
def test_every_shipped_config_runs(name):
    """The others are in test_closed_loop.py and test_book.py."""
    if "detector" in name or "joint" in name:
        train(open_config(name.replace("live", "simulated")), "task.events", 60)
    stream = unique()
    graph = open_config(name, [f"lfp.name={stream}"] if name.startswith("live") else [])
    for node in graph.nodes.values():
        if isinstance(node, Simulator):
            node.settings = node.settings.model_copy(update={"speed": 50})
    last = graph.add("probe", Collected(), graph.inputs[list(graph.nodes)[-1]])
    rig = open_config("simulated_rig", [f"lfp.name={stream}", "task.speed=5"])
    with running(rig), running(graph):
        eventually(lambda: last.rows)
