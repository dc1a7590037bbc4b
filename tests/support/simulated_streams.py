"""Twelve simulated seconds of each kind of stream, by name, and ways to feed them to a node."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from spectrode.engine import Feed
from spectrode.engine.messages import Message
from spectrode.engine.node import ANY_ROLE
from spectrode.engine.streams import Info
from spectrode.nodes import (
    BandPower,
    Cepstrum,
    Filter,
    Select,
    Simulator,
    Spectrogram,
    SpikeRate,
    Threshold,
)
from support import collect

DURATION = 12.0
BANDS = {"beta": [13, 30], "gamma": [30, 90]}

# Name: the simulator's port, and the nodes after it. A new node tries them in this order.
_RECIPES = {
    "lfp": lambda: ("lfp", []),
    "spikes": lambda: ("spikes", []),
    "events": lambda: ("events", []),
    "one": lambda: ("lfp", [Select(channels=[1])]),
    "spectra": lambda: ("lfp", [Spectrogram(fmax=200)]),
    "cepstra": lambda: ("lfp", [Spectrogram(fmax=200), Cepstrum()]),
    "rates": lambda: ("spikes", [SpikeRate()]),
    "scores": lambda: ("lfp", [Spectrogram(), BandPower(bands=BANDS)]),
    "ticks": lambda: ("lfp", [Threshold(level=100)]),
    "delayed": lambda: ("lfp", [Filter(high=200, design="fir")]),
}


class Stream(NamedTuple):
    info: Info
    whole: Message


@functools.cache
def stream(name):
    port, chain = _RECIPES[name]()
    sink = collect(Simulator(duration=DURATION, seed=5), *chain, port=f".{port}")
    info = sink.info
    whole = sink.whole
    if name == "lfp":
        whole.data[3000, 0] = np.nan
    if name == "scores":  # any traces will do
        info = info.replace(axes={}).noting("detector", lead=-0.3)
        whole = whole.with_data(whole.data[..., 1])
    return Stream(info, whole)


def pieces(name, cuts):
    """The stream cut at `cuts`, with nothing from 6 s to 6.5 s."""
    whole = stream(name).whole
    ends = sorted({*cuts, 6.0, DURATION} - {cut for cut in cuts if 6 < cut <= 6.5})
    starts = [6.5 if previous == 6.0 else previous for previous in [-1.0, *ends[:-1]]]
    firsts, stops = whole.times.searchsorted([starts, ends], "right").tolist()
    for start, until, first, stop in zip(starts, ends, firsts, stops, strict=True):
        since = 6.5 if start >= 6.5 else 0.0
        yield whole.take(slice(first, stop)).stamped(since, until, start == 6.5, 0.0)


def fed_in_pieces(node, inputs, cuts):
    """All that a processor gives, as a message for each port. `inputs` maps roles to names."""
    feed = Feed(node, **{role: stream(name).info for role, name in inputs.items()})
    # Each input is cut in its own places, and they arrive in an order that the cuts decide.
    arrivals = [
        (piece.until + index * (len(cuts) % 5 - 2), role, piece)
        for index, (role, name) in enumerate(inputs.items())
        for piece in pieces(name, cuts[index :: index + 1])
    ]
    sent = []
    for _, role, piece in sorted(arrivals, key=lambda arrival: arrival[0]):
        feed.push(**{role: piece})
        sent.append(list(feed.latest.values()))
    feed.finish()
    sent.append(list(feed.latest.values()))
    return [type(parts[0]).join(parts) for parts in zip(*sent, strict=True)]


def fitting_inputs(node_class, options):
    """The first streams, by role, that a processor accepts and gives rows for; or None."""
    roles = node_class.roles()
    needed = {name: role for name, role in roles.items() if role.required}
    if ANY_ROLE in roles:
        needed |= dict.fromkeys(["a", "b"], roles[ANY_ROLE])
    needed = needed or dict(itertools.islice(roles.items(), 1))
    candidates = [
        [name for name in _RECIPES if stream(name).info.kind in role.kinds]
        for role in needed.values()
    ]
    for names in itertools.product(*candidates):
        inputs = dict(zip(needed, names, strict=True))
        try:
            Feed(node_class(**options), **{role: stream(inputs[role]).info for role in inputs})
        except ValueError:
            continue
        first_port, *_ = fed_in_pieces(node_class(**options), inputs, [])
        if len(first_port):
            return inputs
    return None
