"""Mathematics on plain arrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spectrode.dsp.cepstrum import SlidingCepstrum
    from spectrode.dsp.multitaper import SlidingMultitaper

__all__ = ["SlidingCepstrum", "SlidingMultitaper"]

_MODULES = {"SlidingCepstrum": "cepstrum", "SlidingMultitaper": "multitaper"}


def __getattr__(name: str) -> Any:
    # On first use, because importing Numba takes a good part of a second.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
