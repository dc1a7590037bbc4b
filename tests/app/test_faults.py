"""A bad day at the rig, with the amplifier, the pipeline and the broker as real processes.

Whatever happens, each trigger that leaves must belong to a planted burst, and be on time.
"""

import contextlib
import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pylsl
import pytest

from support import ROOT, background, eventually, spectrode
from support.lsl import inlet, outlet, unique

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
    def __init__(self, *changes, rate=1000.0):
        super().__init__()
        self.name, self.bursts, self.triggers = unique("rig"), [], []
        Path("trouble.py").write_text(TROUBLE)
        Path("rig.yaml").write_text(CONFIG.format(name=self.name))
        self.plug_in(rate=rate)
        options = [word for change in changes for word in ("--set", change)]
        self.run = self.enter_context(background("run", "rig.yaml", *options, "--duration", 160))
        self.inlet = inlet(f"{self.name}-triggers")
        self.logs("lfp: running")

    def plug_in(self, channels=4, rate=1000.0):
        script = ROOT / "tests/support/amplifier.py"
        command = [sys.executable, "-P", script, self.name, str(channels), str(rate)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        self.amplifier = self.enter_context(subprocess.Popen(command, **pipes))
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
        start, deadline = self.order(order), time.monotonic() + 4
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


def test_bad_samples_from_an_amplifier_whose_rate_is_off():
    with Rig(rate=1001) as rig:
        rig.recovers()
        for fault in ("clip", "nan", "flat"):
            rig.order(fault)
            rig.recovers()
        assert "lost" not in rig.run.log.read_text()
        rig.order("lose")
        rig.logs("lost 300 samples")
        rig.recovers()
        assert rig.decision("burst stall") == "stale"
        rig.recovers()
        for words in (
            "blanking ch0",
            "holding fire: samples were lost",
            "stalled",
            "older than max_age",
        ):
            rig.logs(words)
        assert len(table("decisions.csv")) <= len(rig.bursts)
        rig.check()


def test_a_clock_reset():
    with Rig() as rig:
        rig.recovers()
        rig.order("reset")
        rig.logs("clock was reset")
        rig.recovers()
        rig.check(blur=0.15)  # the new clock is tied to the moment at which its first chunk came


def test_a_sender_that_is_killed_and_returns():
    with Rig("gate.delay=1") as rig:
        rig.recovers()
        rig.order("burst")
        time.sleep(0.4)
        rig.amplifier.kill()
        rig.logs("lost the stream")
        eventually(lambda: table("decisions.csv")[-1]["label"] == "suppressed")
        rig.plug_in(channels=5)
        rig.logs("differs in its channel count")
        rig.amplifier.kill()
        rig.plug_in()
        rig.logs("lfp: running\n", times=2)
        rig.recovers()
        rig.check(delay=1)


def test_slow_processing_a_failing_branch_and_a_consumer_that_stops_reading():
    name = unique("raw")
    side = [
        "side={type: trouble, input: lfp, file: raise}",
        "lost={type: npz_out, input: side, path: a.npz}",
    ]
    with Rig(*side, f"raw={{type: lsl_out, input: lfp, name: {name}}}") as rig:
        reader = (
            f"import pylsl, time; i = pylsl.StreamInlet(pylsl.resolve_byprop('name', '{name}')[0])"
        )
        reader += "; i.open_stream(); print(flush=True); time.sleep(170)"
        consumer = rig.enter_context(
            subprocess.Popen([sys.executable, "-c", reader], stdout=subprocess.PIPE)
        )
        rig.callback(consumer.kill)
        consumer.stdout.readline()
        psutil.Process(consumer.pid).suspend()
        Path("raise").touch()
        rig.logs("side: failed: AssertionError: a bug in a side branch")
        rig.recovers()

        memory = psutil.Process(rig.run.pid).memory_info().rss
        Path("slow").touch()
        time.sleep(1)
        before = len(table("decisions.csv"))
        for _ in range(20):
            rig.order("burst")
            time.sleep(0.2)
        rig.logs("lfp: lost ")
        rig.logs("processing cannot keep up")
        assert {row["label"] for row in table("decisions.csv")[before:]} == {"suppressed"}
        assert psutil.Process(rig.run.pid).memory_info().rss < 1.1 * memory
        Path("slow").unlink()
        rig.recovers()
        rig.check(status=1)


def test_arming_and_changes_from_the_command_line_and_from_markers():
    markers = outlet(name := unique(), 1, 0, "int32")
    obey = ["obey={type: control, input: codes, commands: {1: arm, 2: disarm}}"]
    with Rig("gate.armed=false", f"codes={{type: lsl_in, name: {name}}}", *obey) as rig:
        eventually(lambda: rig.decision() == "disarmed")
        assert "gate.armed = true" in spectrode("arm").stdout
        rig.recovers()
        assert "near side" in spectrode("set", "ripple.level=10", status=2).stderr
        assert "cannot change while running" in spectrode("set", "band.low=1", status=2).stderr
        spectrode("set", "ripple.level=900")
        assert rig.decision() is None
        spectrode("set", "ripple.level=50")
        markers.push_sample([2])
        rig.logs("gate.armed = false (obey)")
        markers.push_sample([77])  # what an old sender leaves behind
        markers.push_sample([1], pylsl.local_clock() - 10)
        rig.logs("not obeying 'arm'")
        assert rig.decision() == "disarmed"
        markers.push_sample([1])
        rig.recovers()
        rig.check()
    assert [(row["label"], row["setting"], row["value"]) for row in table("changes.csv")] == [
        *[("set", "armed", "true"), ("refused", "", ""), ("refused", "", "")],
        *[("set", "level", "900.0"), ("set", "level", "50.0")],
        *[("set", "armed", "false"), ("set", "armed", "true")],
    ]
    assert "no run of yours" in spectrode("disarm", status=2).stderr


@pytest.mark.parametrize("down_at_start", [False, True])
def test_a_broker_that_restarts_and_a_retained_arm(broker, down_at_start):
    nodes = [f"remote={{type: mqtt_in, url: '{broker.url}', topic: rig/control}}"]
    nodes += ["obey={type: control, input: remote}", "gate.armed=false"]
    nodes += [f"out={{type: mqtt_out, input: gate, url: '{broker.url}', topic: rig/out, qos: 1}}"]
    if not down_at_start:
        broker.start()
        broker.publish("rig/control", "arm", retain=True)
    with Rig(*nodes) as rig:
        if down_at_start:
            rig.logs("no connection to the broker")
            broker.start()
        else:
            rig.logs("ignoring 'arm': it is retained")
        rig.logs("listening to rig/control")
        eventually(lambda: rig.decision() == "disarmed")
        broker.publish("rig/control", '{"label": "arm"}')
        rig.recovers()

        rig.logs("out: connected to")
        broker.kill()
        rig.logs("out: no connection to the broker", times=1 + down_at_start)
        rig.recovers()  # over LSL
        rig.logs("did not take it before it expired")
        restarted = pylsl.local_clock()
        broker.start()
        with broker.subscribed("rig/out") as got:
            eventually(lambda: rig.decision() and got)
        assert all(json.loads(payload)["time"] > restarted for payload in got)
        rig.check()
