"""Running one node on whole arrays."""

from types import SimpleNamespace

import numpy as np

from spectrode.engine import Events, EventsInfo, Feed, SignalInfo, Spikes, SpikesInfo


def analyse(node, rate=1000, **inputs):
    """Each port's data, by name. Arrays are signals, and Spikes and Events are what they are."""
    infos = {}
    for role, given in inputs.items():
        if isinstance(given, Spikes):
            infos[role] = SpikesInfo(units=[f"u{i}" for i in range(given.units.max(initial=0) + 1)])
        elif isinstance(given, Events):
            infos[role] = EventsInfo()
        else:
            channels = [f"c{i}" for i in range(given.shape[1] if given.ndim > 1 else 1)]
            infos[role] = SignalInfo(rate=rate, channels=channels, unit="uV")
    feed = Feed(node, **infos)
    times = feed.finish(**inputs).times
    ports = {port: getattr(message, "data", message) for port, message in feed.latest.items()}
    return SimpleNamespace(**ports, times=times, info=feed.info, infos=feed.infos)


def markers(times, labels=None):
    return Events(times, ["go"] * len(times) if labels is None else labels)


def poisson(rng, rate, seconds, units=1):
    """`rate` is a number, or one for each millisecond."""
    counts = rng.poisson(np.reshape(rate, (-1, 1)) / 1000, (round(1000 * seconds), units))
    bins, owners = np.nonzero(counts)
    times = np.repeat(bins, counts[bins, owners]) / 1000
    times = np.maximum(times + rng.uniform(-5e-4, 5e-4, len(times)), 0)
    order = np.argsort(times)
    return Spikes(times[order], np.repeat(owners, counts[bins, owners])[order], until=seconds)
