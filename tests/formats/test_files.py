"""The care and the checks that all formats share."""

import shutil
import struct
import sys
import zipfile
import zlib
from pathlib import Path

import pytest

from spectrode.formats.errors import FormatError
from spectrode.formats.reading import contents
from support import shared


def test_compressed_arrays_past_the_limit_are_not_unpacked():
    with zipfile.ZipFile("a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.npy", b"")
        archive.getinfo("data.npy").file_size = 6 * 2**30
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    variable = struct.pack("<II", 15, len(packed)) + packed
    Path("a.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + 2 * variable)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(FormatError, match=r"unpack to 6\.0 GiB"):
            contents(Path(name))


def test_a_missing_extra_names_its_install_command(monkeypatch):
    shutil.copy(shared("nwb_lfp_layout/test_LFP.nwb"), "a.nwb")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(FormatError, match="pip install h5py"):
        contents(Path("a.nwb"))
