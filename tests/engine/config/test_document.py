import numpy as np
import pytest

from spectrode.engine import ConfigError, load_config
from support.config_files import GOOD, config


def test_paths_variables_and_overrides(monkeypatch):
    monkeypatch.setenv("RUN", "monday")
    monkeypatch.setenv("TOP", "100")
    name = config(GOOD.replace("out.npz", "${RUN}.npz").replace("200", "${TOP}"), "sub/rig.yaml")
    more = "spectra={type: npz_out, input: spec, path: here.npz}"
    load_config(name, ["gamma.bands.beta=[13, 30]", "spec.step=0.1", more]).run()
    with np.load("sub/monday.npz") as power, np.load("here.npz") as spectra:
        assert power["data"].shape == (8, 4, 2)
        assert spectra["frequencies"][-1] == 100
    with pytest.raises(ConfigError, match=r"--set spec.stp=1: node 'spec': unknown setting"):
        load_config(name, ["spec.stp=1"])
