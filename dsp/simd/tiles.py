"""Moving between rows of one channel each and vectors of 16 channels each."""

from spectrode.dsp.arrays import Floats, divide_up
from spectrode.dsp.jit import helper
from spectrode.dsp.simd.lanes import load, load_first, store, store_first, transpose
from spectrode.dsp.simd.vector import LANES


def whole_tiles(count: int) -> int:
    """`count` rounded up to a multiple of 16."""
    return divide_up(count, LANES) * LANES


@helper
def rows_to_lanes(rows: Floats, start: int, channels: int, length: int, lanes: Floats) -> None:
    """Turn `channels` rows of `length` into `length` vectors. Spare lanes repeat the last row."""
    for column in range(0, length, LANES):
        tile = column * LANES
        for lane in range(LANES):
            at = start + min(lane, channels - 1) * length + column
            store(lanes, tile + lane * LANES, load_first(rows, at, length - column))
        transpose(lanes, tile)


@helper
def lanes_to_rows(lanes: Floats, rows: Floats, start: int, channels: int, length: int) -> None:
    """Turn `length` vectors into `channels` rows of `length`. `lanes` is overwritten."""
    for column in range(0, length, LANES):
        tile = column * LANES
        transpose(lanes, tile)
        for lane in range(channels):
            vector = load(lanes, tile + lane * LANES)
            store_first(rows, start + lane * length + column, length - column, vector)
