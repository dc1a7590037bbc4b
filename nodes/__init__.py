"""The node library. Each node is imported on first use, with only the libraries that it needs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spectrode.nodes.control.control import Control, Journal
    from spectrode.nodes.control.phase import Phase
    from spectrode.nodes.control.phase_check import PhaseCheck
    from spectrode.nodes.control.threshold import Threshold
    from spectrode.nodes.control.trigger import Trigger
    from spectrode.nodes.detect.classifier import Classifier
    from spectrode.nodes.detect.detector import Detector
    from spectrode.nodes.detect.history import History
    from spectrode.nodes.detect.join import Join
    from spectrode.nodes.io.callback import Callback
    from spectrode.nodes.io.csv_out import CsvOut
    from spectrode.nodes.io.file_in import FileIn
    from spectrode.nodes.io.lsl_in import LslIn
    from spectrode.nodes.io.lsl_out import LslOut
    from spectrode.nodes.io.mqtt_in import MqttIn
    from spectrode.nodes.io.mqtt_out import MqttOut
    from spectrode.nodes.io.npz_out import NpzOut
    from spectrode.nodes.io.nwb_out import NwbOut
    from spectrode.nodes.io.serial_out import SerialOut
    from spectrode.nodes.io.simulator import Simulator
    from spectrode.nodes.io.xdf_out import XdfOut
    from spectrode.nodes.preprocess.blank import Blank
    from spectrode.nodes.preprocess.combine import Combine
    from spectrode.nodes.preprocess.decimate import Decimate
    from spectrode.nodes.preprocess.envelope import Envelope
    from spectrode.nodes.preprocess.filter import Filter, Notch
    from spectrode.nodes.preprocess.remove_lines import RemoveLines
    from spectrode.nodes.preprocess.rereference import Rereference
    from spectrode.nodes.preprocess.select import Select
    from spectrode.nodes.spectral.amvar import Amvar
    from spectrode.nodes.spectral.band_power import BandPower
    from spectrode.nodes.spectral.bursts import Bursts
    from spectrode.nodes.spectral.cepstrum import Cepstrum
    from spectrode.nodes.spectral.coherence import Coherence
    from spectrode.nodes.spectral.global_coherence import GlobalCoherence
    from spectrode.nodes.spectral.lines import Lines
    from spectrode.nodes.spectral.second_spectrum import SecondSpectrum
    from spectrode.nodes.spectral.spectrogram import Spectrogram
    from spectrode.nodes.spectral.spectrum import Spectrum
    from spectrode.nodes.spectral.svd import Svd
    from spectrode.nodes.spikes.glm import Glm
    from spectrode.nodes.spikes.rate_map import RateMap
    from spectrode.nodes.spikes.spike_detector import SpikeDetector
    from spectrode.nodes.spikes.spike_field import SpikeField
    from spectrode.nodes.spikes.spike_rate import SpikeRate
    from spectrode.nodes.spikes.spike_stats import SpikeStats
    from spectrode.nodes.spikes.thin import Thin
    from spectrode.nodes.trials.coupling import Comodulogram, Pac
    from spectrode.nodes.trials.covariance import Covariance
    from spectrode.nodes.trials.epochs import Epochs
    from spectrode.nodes.trials.erp import Erp
    from spectrode.nodes.trials.psth import Psth

__all__ = [
    "Amvar",
    "BandPower",
    "Blank",
    "Bursts",
    "Callback",
    "Cepstrum",
    "Classifier",
    "Coherence",
    "Combine",
    "Comodulogram",
    "Control",
    "Covariance",
    "CsvOut",
    "Decimate",
    "Detector",
    "Envelope",
    "Epochs",
    "Erp",
    "FileIn",
    "Filter",
    "Glm",
    "GlobalCoherence",
    "History",
    "Join",
    "Journal",
    "Lines",
    "LslIn",
    "LslOut",
    "MqttIn",
    "MqttOut",
    "Notch",
    "NpzOut",
    "NwbOut",
    "Pac",
    "Phase",
    "PhaseCheck",
    "Psth",
    "RateMap",
    "RemoveLines",
    "Rereference",
    "SecondSpectrum",
    "Select",
    "SerialOut",
    "Simulator",
    "Spectrogram",
    "Spectrum",
    "SpikeDetector",
    "SpikeField",
    "SpikeRate",
    "SpikeStats",
    "Svd",
    "Thin",
    "Threshold",
    "Trigger",
    "XdfOut",
]


def __getattr__(name: str) -> Any:
    if name == "Callback":  # it takes a function, so configs cannot name it
        return import_module("spectrode.nodes.io.callback").Callback
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from spectrode.engine.registry import Registry, type_name

    return Registry().get(type_name(name))
