import json
from pathlib import Path

import pytest

from support import spectrode
from support.lsl import unique
from support.pipelines import SIMULATOR_TO_FILE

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
    Path("rig.yaml").write_text("plugins: [slow.py]" + SIMULATOR_TO_FILE + more)
    result = json.loads(spectrode("bench", "rig.yaml", "--duration", 0.5, "--json").stdout)
    assert (result["costliest"], set(result["nodes"])) == ("slow", {"slow", "spec"})
    assert result["headroom"] <= 0.5  # it sleeps for two chunks in each chunk
    assert not list(Path().glob("out.*"))


@pytest.mark.waits
def test_bench_without_its_stream():
    missing = ["bench", "live_band_power", "--set", f"lfp.name={unique()}", "--duration", 2]
    assert "--rate and --channels" in spectrode(*missing, status=2).stderr
    assert "Headroom" in spectrode(*missing, "--rate", 2000, "--channels", 8).stdout
