"""The vector code must be right without the vector instructions of this processor."""

import hashlib
import os
import shutil
import subprocess
import sys

import numba
import pytest

from support import ROOT

KERNEL_TESTS = [
    "dsp/multitaper/test_sliding.py::test_matches_scipy",
    "dsp/multitaper/test_sliding.py::test_nan_spoils_one_channel_while_it_is_in_the_window",
    "dsp/spectra/test_cepstrum.py::test_matches_equation_4",
]


@pytest.fixture
def kernel_cache(pytestconfig, tmp_path):
    """A folder for Numba, which later runs find again until Numba or any file of `dsp` changes."""
    if not hasattr(pytestconfig, "cache"):
        return tmp_path
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted((ROOT / "dsp").rglob("*.py")):
        digest.update(source.read_bytes())
    kept = pytestconfig.cache.mkdir("generic-kernels")
    folder = kept / digest.hexdigest()[:8]
    for outdated in set(kept.iterdir()) - {folder}:
        shutil.rmtree(outdated)
    return folder


def test_kernels_are_right_on_a_generic_processor(kernel_cache):
    # Numba chooses the processor once, so this takes a second process.
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(kernel_cache)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-n0", *KERNEL_TESTS],
        cwd=ROOT / "tests",
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(kernel_cache.rglob("*slide*.nbc")), "the kernels were not compiled and cached"
