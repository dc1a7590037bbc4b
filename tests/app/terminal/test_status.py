import os
from pathlib import Path

from support import spectrode
from support.pipelines import SIMULATOR_TO_FILE


def test_a_terminal_gets_a_table():
    Path("rig.yaml").write_text(SIMULATOR_TO_FILE)
    environment = os.environ | {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm"}
    shown = spectrode("run", "rig.yaml", "--duration", 1, env=environment).stderr
    assert "\x1b[" in shown
    assert "latency ms" in shown
    assert "1,000" in shown
