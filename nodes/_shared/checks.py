"""Checks that several nodes make on their input. Each raises a `SettingError`."""

from spectrode.common.errors import SettingError
from spectrode.engine import SignalInfo


def need_regular(signal: SignalInfo) -> None:
    """The rows must come at a fixed rate, and not one per trial or estimate."""
    if not signal.rate:
        raise SettingError(
            f"input must have regular rows, but is {signal}.\nConnect it further up.",
            setting="input",
        )


def need_samples(signal: SignalInfo) -> None:
    """The signal must be regular, and time x channel with no further axis."""
    need_regular(signal)
    if signal.axes:
        raise SettingError(
            f"input must be time x channel, but is {signal}.\nConnect it further up.",
            setting="input",
        )


def need_below_nyquist(setting: str, frequency: float, signal: SignalInfo) -> None:
    """`frequency` is the highest that `setting` asks for, in Hz."""
    if frequency >= signal.rate / 2:
        raise SettingError(
            f"{setting} reaches {frequency:g} Hz, not below the Nyquist frequency of a "
            f"{signal.rate:g} Hz stream.\nUse less than {signal.rate / 2:g} Hz.",
            setting=setting,
        )


def need_unit(setting: str, signal: SignalInfo) -> None:
    """An absolute level means nothing if the connector's scale is unknown."""
    if not signal.unit or not isinstance(signal.unit, str):
        problem = "mixes units" if signal.unit else "does not say its unit"
        raise SettingError(
            f"{setting} is an absolute level, but the input {problem}.\n"
            "Check the amplifier's scale, and set `unit` on the source.",
            setting=setting,
        )
