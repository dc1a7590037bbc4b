"""The vector code must be right without the vector instructions of this processor."""

import os
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parents[2]
KERNEL_TESTS = [
    "dsp/multitaper/test_sliding.py::test_matches_scipy",
    "dsp/multitaper/test_sliding.py::test_nan_spoils_one_channel_while_it_is_in_the_window",
    "dsp/spectra/test_cepstrum.py::test_matches_equation_4",
]


def test_kernels_are_right_on_a_generic_processor(tmp_path):
    # Numba chooses the processor once, so this takes a second process. Most of its time goes to
    # compiling the two kernels, which is the very thing under test.
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-n0", *KERNEL_TESTS],
        cwd=TESTS,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert list(tmp_path.rglob("*slide*.nbc")), "the kernels were not compiled and cached"
