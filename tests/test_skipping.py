"""Through a pytest of its own, with no other plugin."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, shared

IN_RUNS = """
import pytest

def test_in_the_body():
    pytest.skip("no amplifier")

@pytest.mark.skip(reason="no laser")
def test_by_a_mark():
    pass

def test_that_passes():
    pass
"""
AT_COLLECTION = """
import pytest

pytest.skip("no broker", allow_module_level=True)
"""


def run_pytest(ci):
    Path("test_in_runs.py").write_text(IN_RUNS)
    Path("test_at_collection.py").write_text(AT_COLLECTION)
    Path("conftest.py").write_text((ROOT / "tests/support/no_skips.py").read_text())
    return subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors"],
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


def test_in_ci_a_skip_fails_and_says_why():
    done = run_pytest(ci="true")
    assert done.returncode == 1
    assert "1 failed, 1 passed, 2 errors" in done.stdout
    for reason in ("no amplifier", "no laser", "no broker"):
        assert f"{reason}\nNo test may be skipped while CI=true." in done.stdout


def test_elsewhere_it_is_a_skip():
    done = run_pytest(ci="")
    assert done.returncode == 0
    assert "1 passed, 3 skipped" in done.stdout


def test_this_suite_has_the_plugin(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("support.no_skips")


def test_a_missing_recording_names_the_variable(tmp_path, monkeypatch):
    monkeypatch.setenv("SPECTRODE_DATA", str(tmp_path))
    Path("here.npy").touch()
    assert shared("here.npy").samefile("here.npy")
    with pytest.raises(pytest.skip.Exception, match=r"gone\.npy\. Set SPECTRODE_DATA"):
        shared("gone.npy")
