"""The other end of an LSL stream, in plain pylsl."""

import uuid

import numpy as np
import pylsl

from support import eventually


def unique(name="test"):
    return f"{name}-{uuid.uuid4().hex[:8]}"


def outlet(name, count=2, rate=1000, dtype="float32", labels=(), unit=None, source_id=None):
    info = pylsl.StreamInfo(name, "Test", count, rate, dtype, source_id or unique("id"))
    channels = info.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        if unit:
            channel.append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


def inlet(name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=60)
    made = pylsl.StreamInlet(found)
    made.info(10)
    made.open_stream(10)
    return made


def pull(source, count):
    """At least `count` samples, and their stamps."""
    samples, stamps = [], []

    def enough():
        rows, times = source.pull_chunk(0.05)
        samples.extend(rows)
        stamps.extend(times)
        return len(stamps) >= count

    eventually(enough)
    return samples, np.array(stamps)
