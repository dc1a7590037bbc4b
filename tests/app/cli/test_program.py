import os

from support import spectrode


def test_a_missing_config_or_table():
    assert "Did you mean 'live_detector'" in spectrode("run", "live_detektor", status=2).stderr
    done = spectrode("train", "simulated_detector", "--events", "none.csv", status=2)
    assert "none.csv: there is no such file" in done.stderr


def test_help_imports_no_numba():
    imported = spectrode("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "typer" in imported
    assert "numba" not in imported
