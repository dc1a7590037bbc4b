import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from support import background, eventually
from support.lsl import inlet, pull, unique
from support.pipelines import SIMULATOR_TO_FILE


@pytest.mark.waits
@pytest.mark.skipif(sys.platform == "win32", reason="signals cannot be sent to one process there")
@pytest.mark.parametrize(("name", "fresh"), [("SIGINT", True), ("SIGTERM", False)])
def test_a_signal_stops_cleanly(name, fresh):
    Path("rig.yaml").write_text(SIMULATOR_TO_FILE)
    with background("run", "rig.yaml", fresh=fresh) as process:
        eventually(Path("out.npz.partial/time.npy").exists)
        process.send_signal(getattr(signal, name))
        assert process.wait(30) == 0
    log = process.log.read_text()
    with np.load("out.npz") as file:
        assert f"task: done, {len(file['data'])} rows" in log
    assert "Traceback" not in log
    assert "\x1b" not in log


@pytest.mark.waits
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
