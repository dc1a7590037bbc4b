"""The node library. Each node is imported on first use, with only the libraries that it needs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spectrode.nodes.detect.classifier import Classifier
    from spectrode.nodes.detect.detector import Detector
    from spectrode.nodes.detect.history import History
    from spectrode.nodes.detect.join import Join
    from spectrode.nodes.io.callback import Callback
    from spectrode.nodes.io.csv_out import CsvOut
    from spectrode.nodes.io.file_in import FileIn
    from spectrode.nodes.io.lsl_in import LslIn
    from spectrode.nodes.io.lsl_out import LslOut
    from spectrode.nodes.io.mqtt_out import MqttOut
    from spectrode.nodes.io.npz_out import NpzOut
    from spectrode.nodes.io.simulator import Simulator
    from spectrode.nodes.preprocess.combine import Combine
    from spectrode.nodes.preprocess.select import Select
    from spectrode.nodes.spectral.band_power import BandPower
    from spectrode.nodes.spectral.cepstrum import Cepstrum
    from spectrode.nodes.spectral.spectrogram import Spectrogram
    from spectrode.nodes.spikes.spike_rate import SpikeRate

__all__ = [
    "BandPower",
    "Callback",
    "Cepstrum",
    "Classifier",
    "Combine",
    "CsvOut",
    "Detector",
    "FileIn",
    "History",
    "Join",
    "LslIn",
    "LslOut",
    "MqttOut",
    "NpzOut",
    "Select",
    "Simulator",
    "Spectrogram",
    "SpikeRate",
]


def __getattr__(name: str) -> Any:
    if name == "Callback":  # it takes a function, so configs cannot name it
        return import_module("spectrode.nodes.io.callback").Callback
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from spectrode.engine.registry import Registry, type_name

    return Registry().get(type_name(name))
