"""A MAT file of version 7.3, written through h5py."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from support.sample_files import NOISE, load


@pytest.mark.parametrize("flip", [False, True])
def test_mat_7_3(flip):
    samples = np.tile(NOISE, (40, 1))
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["session/lfp"] = samples if flip else samples.T
        file["session/Fs"] = [[250.0]]
        cells = [
            file.create_dataset(
                f"#refs#/{name}", data=[[ord(letter)] for letter in name], dtype="u2"
            )
            for name in ("C3", "C4")
        ]
        file.create_dataset(
            "session/labels", data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype
        )
        file["session/labels"].attrs["MATLAB_class"] = np.bytes_("cell")
        for cell in cells:
            cell.attrs["MATLAB_class"] = np.bytes_("char")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    sink = load("a.mat")
    assert (sink.info.rate, sink.info.channels) == (250, ("C3", "C4"))
    np.testing.assert_array_equal(sink.whole.data, samples)
