"""What the nodes share that filter one channel of finished blocks, and join them."""

from collections.abc import Sequence
from functools import partial

from spectrode.dsp.trials.flats import without_flats
from spectrode.dsp.trials.zero_phase import ZeroPhase
from spectrode.engine import Band, SignalInfo
from spectrode.engine.messages import Array
from spectrode.nodes._shared.analysis.accumulating import Accumulating
from spectrode.nodes._shared.analysis.blocks import Block
from spectrode.nodes._shared.filtered_band import warn_if_filtered_away

_DEAD_SECONDS = 0.5
"""A field that is flat for so long is dead."""


def band_passes(
    node: Accumulating, signal: SignalInfo, bands: Sequence[Band], length: float | None
) -> list[ZeroPhase]:
    """Filters that give each band of the input `signal` as it was before any earlier filter."""
    filters = node.zero_phase(bands, length)
    if signal.response.filters:
        for band, band_pass in zip(bands, filters, strict=True):
            warn_if_filtered_away(node.log, signal, band)
            band_pass.undo(partial(node.cutter.response, "signal"))
    return filters


def channel_runs(blocks: list[Block], channel: int) -> list[Array]:
    """A channel of the input `signal` in each block, with NaN where it is of no use."""
    runs = [block.streams["signal"].data[:, channel] for block in blocks]
    return without_flats(runs, rows=max(2, round(_DEAD_SECONDS * blocks[0].rate)))
