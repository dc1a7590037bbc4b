"""What the monitor costs the trigger path: `python -m benchmarks.monitor [CHUNKS]`.

Runs of the latency benchmark's pipeline take turns: without the monitor, with it but no page, and
with a page that Chromium draws on this same computer. The page is open during its own turns. A
fourth run has analyses on worker threads instead.
"""

import contextlib
import gc
import re
import shutil
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import pylsl
from playwright.sync_api import sync_playwright

from benchmarks.latency import FILL, Contestant, lsl_receiver
from benchmarks.pipeline import SPECTRODE, process, trained_config
from benchmarks.report import conditions, table, verdict
from spectrode.dsp.simulation.saccade_task import SaccadeTask

CHANNELS = 256
TURN = 600
SETTLING = 100
PLAIN = "no monitor"
UNWATCHED = "monitor, no page"
WATCHED = "monitor, one page drawing"
ANALYSED = "no monitor, three analyses"
ANALYSES = [
    "some={type: select, input: lfp, channels: [0, 1, 2, 3]}",
    "pairs={type: coherence, input: some, pool: 10, fmax: 200, interval: jackknife}",
    "model={type: amvar, input: some, order: 8, fmax: 200}",
    "grid={type: comodulogram, input: some, horizon: 20, step: 3}",
]


def start(name: str, config: Path, stack: contextlib.ExitStack) -> Contestant:
    source = f"in-{uuid.uuid4()}"
    result = f"out-{uuid.uuid4()}"
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(source, "LFP", CHANNELS, 1000, "float32", source))
    command = [*SPECTRODE, "run", config, "--set", f"lfp={{type: lsl_in, name: {source}}}"]
    command += ["--set", f"out={{type: lsl_out, input: detector.score, name: {result}}}"]
    command += ["--monitor", "--port", 0] if name in (UNWATCHED, WATCHED) else []
    command += [word for node in ANALYSES for word in ("--set", node) if name == ANALYSED]
    stack.enter_context(process(command, config.with_name(f"{name}.log")))
    assert outlet.wait_for_consumers(60)
    return Contestant(outlet, lsl_receiver(result), False)


def main() -> None:
    turns = -(-(int(sys.argv[1]) if sys.argv[1:] else 5000) // (TURN - SETTLING))
    conditions("pylsl", "aiohttp")
    task = SaccadeTask(rate=1000, channels=CHANNELS, units=1, directions=1, strength=1, seed=9)
    samples = task.take(10_000).lfp.astype(np.float32)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        config = trained_config(folder, CHANNELS)
        runs = {name: start(name, config, stack) for name in (PLAIN, UNWATCHED, WATCHED, ANALYSED)}
        (url,) = re.findall(r"http://\S+", (folder / f"{WATCHED}.log").read_text())
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        origin = pylsl.local_clock()
        gc.disable()  # in this process, which only measures
        for run in runs.values():
            run.play(samples, range(FILL), origin)
        for first in range(FILL, FILL + turns * TURN, TURN):
            for name, run in runs.items():
                page.goto(url if name == WATCHED else "about:blank")
                time.sleep(0.5)
                run.play(samples, range(first, first + TURN), origin)
                if name == WATCHED:
                    assert page.get_attribute("body", "data-state") == "live"
                    assert page.evaluate("document.querySelector('canvas').axes.x1") > origin
    figures = {
        name: 1e6 * np.percentile(np.reshape(run.latencies, (-1, TURN))[:, SETTLING:], [50, 99])
        for name, run in runs.items()
    }
    rows = []
    for name, (median, p99) in figures.items():
        ratio = median / figures[PLAIN][0]
        judged = verdict(ratio, 1.25, at_most=True) if name == WATCHED else f"{ratio:.3g}x"
        rows.append([name, f"{median:.0f}", f"{p99:.0f}", judged])
    count = turns * (TURN - SETTLING)
    table([f"µs over {count} chunks", "Median", "p99", "Median / no monitor"], rows)


if __name__ == "__main__":
    main()
