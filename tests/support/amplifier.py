"""An amplifier in a process of its own, which misbehaves on command.

It sends quiet noise in real time. A line on standard input says what to do next, and each
`burst` prints the time at which it starts.
"""

import queue
import sys
import threading
import time

import numpy as np
import pylsl


def main(name, channels, rate):
    info = pylsl.StreamInfo(name, "LFP", channels, 1000, "float32", name)
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)
    orders = queue.SimpleQueue()
    random = np.random.default_rng(0)
    threading.Thread(
        target=lambda: [orders.put(line.strip()) for line in sys.stdin], daemon=True
    ).start()
    start = pylsl.local_clock()
    clock_error = 0.0
    sent = 0
    extra = np.zeros((0, channels))
    while pylsl.local_clock() < start + 170:
        order = "" if orders.empty() or len(extra) else orders.get()
        if "burst" in order:
            print(start + sent / rate, flush=True)
            extra = np.tile(200 * np.hanning(60) * np.sin(1.13 * np.arange(60)), (channels, 1)).T
        if "stall" in order:  # the device keeps its samples, and sends them all afterwards
            time.sleep(1.5)
        if order == "lose":
            sent += 300
        if order == "reset":
            clock_error -= 1000
        if order in ("nan", "flat", "clip"):
            extra = np.full((300, channels), {"nan": np.nan, "flat": 0, "clip": 3276.7}[order])
            spoilt = True
        elif order:
            spoilt = False
        chunk = 500 + random.normal(0, 5, (10, channels))
        if len(extra):
            chunk = extra[:10] + (0 if spoilt else chunk)
            extra = extra[10:]
        sent += 10
        time.sleep(max(0, start + sent / rate - pylsl.local_clock()))
        outlet.push_chunk(chunk, start + (sent - 1) / rate + clock_error)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
