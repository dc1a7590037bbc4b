"""A bad day at the rig, with the amplifier, the pipeline and the broker as real processes.

Whatever happens, each trigger that leaves must belong to a planted burst, and be on time.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pylsl
import pytest

from support import eventually, spectrode
from support.lsl import outlet, unique
from support.rig import Rig, table

pytestmark = pytest.mark.waits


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
    name = unique()
    markers = outlet(name, 1, 0, "int32")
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
        rig.logs("refused arm: not obeying a command that is 10.")
        assert rig.decision() == "disarmed"
        markers.push_sample([1])
        rig.recovers()
        rig.check()
    assert [(row["label"], row["setting"], row["value"]) for row in table("changes.csv")] == [
        *[("set", "armed", "true"), ("refused", "", ""), ("refused", "", "")],
        *[("set", "level", "900.0"), ("set", "level", "50.0")],
        *[("set", "armed", "false"), ("refused", "", ""), ("set", "armed", "true")],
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
