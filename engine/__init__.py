"""Messages, the node contract, and the graph that runs nodes."""

from spectrode.engine.errors import ConfigError, RunError
from spectrode.engine.feed import Feed
from spectrode.engine.graph import Graph
from spectrode.engine.loading import load_config
from spectrode.engine.messages import Events, Signal, Spikes
from spectrode.engine.node import Processor, Sink, Source, ports_of
from spectrode.engine.output import Output
from spectrode.engine.settings import Band, Hertz, Live, NodeSettings, Seconds
from spectrode.engine.streams import EventsInfo, SignalInfo, SpikesInfo

__all__ = [
    "Band",
    "ConfigError",
    "Events",
    "EventsInfo",
    "Feed",
    "Graph",
    "Hertz",
    "Live",
    "NodeSettings",
    "Output",
    "Processor",
    "RunError",
    "Seconds",
    "Signal",
    "SignalInfo",
    "Sink",
    "Source",
    "Spikes",
    "SpikesInfo",
    "load_config",
    "ports_of",
]
