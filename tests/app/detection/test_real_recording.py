"""The whole path on Kai Miller's ECoG recording of finger movements."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from spectrode.app.detection.evaluation import evaluate
from spectrode.app.detection.training import train
from spectrode.engine import load_config
from support import background, eventually, shared, spectrode
from support.commands import set_options
from support.lsl import inlet, pull, unique

CONFIG = """
nodes:
  lfp:      {{type: file_in, path: '{recording}', variable: ecog_task}}
  spec:     {{type: spectrogram, input: lfp, window: 0.3, half_bandwidth: 10, fmax: 200}}
  features: {{type: cepstrum, input: spec, span: 1.0}}
  detector: {{type: detector, input: features, model: move.npz, method: paper, lead: -0.5}}
"""


@pytest.fixture
def trained(made_once):
    """The path of the config, with its model beside it."""
    config = Path("ecog.yaml")
    config.write_text(CONFIG.format(recording=shared("ecog_fingerflex/ECoG_human.mat")))

    def make(path):
        events = shared("ecog_fingerflex/onsets.csv")
        spectrode("train", config, "--events", events, "--until", 305)
        Path("move.npz").replace(path)

    shutil.copy(made_once("move.npz", make), "move.npz")
    return config


def test_the_papers_recipe_on_held_out_data(trained):
    events = shared("ecog_fingerflex/onsets.csv")
    done = spectrode("evaluate", trained, "--events", events, "--since", 305, "--json")
    figures = json.loads(done.stdout)
    assert figures["events"] == 73
    assert figures["f1"] >= 0.65
    assert figures["true_positive_rate"] > 5 * figures["null_positive_rate"]


@pytest.mark.parametrize(("lead", "least"), [(-0.5, 0.79), (-0.25, 0.80), (0, 0.55)])
def test_the_default_method_on_held_out_data(trained, lead, least):
    """A guard against getting worse. The aim at -0.5 s, 0.83, is not reached."""
    changes = [f"detector={{type: detector, input: features, model: default.npz, lead: {lead}}}"]
    events = str(shared("ecog_fingerflex/onsets.csv"))
    assert train(load_config(trained, changes), events, 305).method == "gaussian"
    assert evaluate(load_config(trained, changes), events, 305).figures()["f1"] >= least


@pytest.mark.waits
def test_live_over_lsl_and_mqtt_equals_the_file(trained, broker):
    table = "table={type: csv_out, input: detector, path: file.csv}"
    spectrode("run", trained, *set_options("lfp.start=400", "lfp.stop=440", table))
    with Path("file.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert len(expected) >= 8

    broker.start()
    signal, markers = unique("ECoG"), unique("Detections")
    live = set_options(
        f"lfp={{type: lsl_in, name: {signal}, reconnect: false}}",
        f"markers={{type: lsl_out, input: detector, name: {markers}, values: true, wait: true}}",
        f"broker={{type: mqtt_out, input: detector, url: '{broker.url}', topic: rig/found}}",
        "raw={type: npz_out, input: lfp, path: raw.npz}",
    )
    part = ["--variable", "ecog_task", "--start", 400, "--stop", 440, "--speed", 10]
    with (
        broker.subscribed("rig/found") as payloads,
        background("play", shared("ecog_fingerflex/ECoG_human.mat"), "--name", signal, *part),
        background("run", trained, *live) as run,
    ):
        samples, stamps = pull(inlet(markers), len(expected))
        assert run.wait(60) == 0, run.log.read_text()
        eventually(lambda: len(payloads) >= len(expected))

    with np.load("raw.npz") as raw:
        assert len(raw["time"]) == 40_000
        shift = raw["time"][0] - 400
    keys = ("time", "label", "event_time", "score")
    over_lsl = [
        dict(zip(keys, [t, *cells], strict=True)) for t, cells in zip(stamps, samples, strict=True)
    ]
    for received in (over_lsl, list(map(json.loads, payloads))):
        for got, want in zip(received, expected, strict=True):
            assert (got["label"], float(got["score"])) == (want["label"], float(want["score"]))
            for key in ("time", "event_time"):
                assert float(got[key]) - shift == pytest.approx(float(want[key]), abs=1e-6)
