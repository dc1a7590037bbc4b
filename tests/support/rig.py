"""An amplifier and a closed-loop pipeline, each a real process."""

import contextlib
import csv
import subprocess
import sys
import time
from pathlib import Path

from support import ROOT, background, eventually
from support.commands import set_options
from support.lsl import inlet, unique

CONFIG = """
plugins: [trouble.py]
nodes:
  lfp:      {{type: lsl_in, name: {name}, buffer: 2}}
  slow:     {{type: trouble, input: lfp, file: slow}}
  clean:    {{type: blank, input: slow, limit: 2000, jump: 400, flat: 0.02, after: 0.1}}
  band:     {{type: filter, input: clean, low: 130, high: 250}}
  size:     {{type: envelope, input: band, window: 0.01}}
  ripple:   {{type: threshold, input: size, level: 50, release: 20}}
  gate:     {{type: trigger, input: ripple, armed: true, settle: 0.1, max_age: 0.2, expiry: 0.1}}
  triggers: {{type: lsl_out, input: gate, name: {name}-triggers, values: true}}
  log:      {{type: csv_out, input: gate.decisions, path: decisions.csv}}
  journal:  {{type: journal}}
  changes:  {{type: csv_out, input: journal, path: changes.csv}}
"""

TROUBLE = '''
import os, time
from spectrode.engine import NodeSettings, Processor

class Trouble(Processor):
    """Is slow, or raises, while its file exists."""

    class Settings(NodeSettings):
        file: str

    def prepare(self, signal):
        return signal

    def process(self, signal):
        if os.path.exists(self.settings.file):
            assert self.settings.file == "slow", "a bug in a side branch"
            time.sleep(4 * len(signal) / 1000)
        return signal
'''


def table(path):
    with Path(path).open() as file:
        return list(csv.DictReader(file))


class Rig(contextlib.ExitStack):
    def __init__(self, *changes, rate=1000.0, flags=(), config=CONFIG):
        super().__init__()
        self.name = unique("rig")
        self.bursts = []
        Path("trouble.py").write_text(TROUBLE)
        Path("rig.yaml").write_text(config.format(name=self.name))
        self.plug_in(rate=rate)
        self.run = self.enter_context(
            background("run", "rig.yaml", *set_options(*changes), *flags, "--duration", 160)
        )
        self.inlet = inlet(f"{self.name}-triggers")
        self.logs("lfp: running")

    def plug_in(self, channels=4, rate=1000.0):
        script = ROOT / "tests/support/amplifier.py"
        command = [sys.executable, "-P", script, self.name, str(channels), str(rate)]
        self.amplifier = self.enter_context(
            subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
            )
        )
        self.callback(self.amplifier.kill)

    def order(self, order):
        self.amplifier.stdin.write(order + "\n")
        if "burst" in order:
            self.bursts.append(float(self.amplifier.stdout.readline()))
            return self.bursts[-1]
        return None

    def logs(self, words, times=1):
        eventually(lambda: self.run.log.read_text().count(words) >= times)

    def decision(self, order="burst"):
        """What the gate makes of one more burst; nothing, if it never sees it."""
        earlier = len(table("decisions.csv"))
        start = self.order(order)
        deadline = time.monotonic() + 4
        while time.monotonic() < deadline:
            time.sleep(0.1)
            for row in table("decisions.csv")[earlier:]:
                if abs(float(row["detected"]) - start - 0.02) < 0.15:
                    return row["reason"] or row["label"]
        return None

    def recovers(self):
        eventually(lambda: self.decision() == "fired")

    def check(self, status=0, delay=0.0, blur=0.02):
        self.run.terminate()
        rows, stamps = self.inlet.pull_chunk(0.3)
        assert self.run.wait(30) == status, self.run.log.read_text()
        fired = [row["id"] for row in table("decisions.csv") if row["label"] == "fired"]
        assert rows
        assert {row[1] for row in rows} <= set(fired)
        for (_, _, detected, expires), sent in zip(rows, stamps, strict=True):
            assert any(-blur < float(detected) - start < 0.06 + blur for start in self.bursts)
            assert delay - 0.002 <= sent - float(detected) <= delay + 0.2
            assert sent <= float(expires)
