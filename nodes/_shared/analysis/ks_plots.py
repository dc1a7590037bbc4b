"""KS plots: how a model's shares of the intervals compare with the observed ones."""

from collections.abc import Sequence

import numpy as np

from spectrode.dsp.trials.spike_trains import ks_bound
from spectrode.engine import SignalInfo
from spectrode.engine.display import Display, Reference, interval_around
from spectrode.engine.messages import Array

KS_PORTS = ("ks_plot", "ks_low", "ks_high")
KS_DISPLAYS = {
    "ks_plot": Display(curves=True, reference=Reference.DIAGONAL),
    **interval_around("ks_plot", low="ks_low", high="ks_high"),
}

_SHARES = np.linspace(0, 1, 201)


def describe_ks_plots(units: Sequence[str], models: Sequence[str]) -> dict[str, SignalInfo]:
    axes = {"model": models, "share in the model": _SHARES.tolist()}
    return dict.fromkeys(KS_PORTS, SignalInfo(rate=0, channels=units, unit="1", axes=axes))


def ks_plots(shares_by_model: Sequence[Array], alpha: float) -> dict[str, Array]:
    """From values that are uniform if their model is right. The bounds lie around the diagonal."""
    curves = np.full((len(shares_by_model), len(_SHARES)), np.nan)
    bounds = np.full((len(shares_by_model), 1), np.nan)
    for index, shares in enumerate(shares_by_model):
        if len(shares) and not np.isnan(shares).any():
            curves[index] = np.sort(shares).searchsorted(_SHARES, "right") / len(shares)
            bounds[index] = ks_bound(len(shares), alpha)
    return {"ks_plot": curves, "ks_low": _SHARES - bounds, "ks_high": _SHARES + bounds}
