import numpy as np
import pytest

from spectrode.engine import ConfigError, load_config
from spectrode.engine.config.registry import Registry
from support.config_files import config

PLUGIN = '''
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo
from spectrode.engine.config.registry import Registry

class TimesGain(Processor):
    """Multiplies."""

    class Settings(NodeSettings):
        gain: float

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(signal.data * self.settings.gain)
'''


USING_PLUGIN = """
nodes:
  lfp: {type: simulator, duration: 1}
  gain: {type: times_gain, input: lfp, gain: 3}
  plain: {type: npz_out, input: lfp, path: plain.npz}
  out: {type: npz_out, input: gain, path: out.npz}
"""


def assert_tripled(folder):
    with np.load(f"{folder}/plain.npz") as plain, np.load(f"{folder}/out.npz") as out:
        np.testing.assert_array_equal(out["data"], 3 * plain["data"])


@pytest.mark.parametrize("listed", ["mine.py", "mine"])
def test_nodes_from_a_plugin(listed):
    config(PLUGIN, "sub/mine.py")
    load_config(config(f"plugins: [{listed}]" + USING_PLUGIN, "sub/rig.yaml")).run()
    assert_tripled("sub")


def test_nodes_from_an_entry_point(monkeypatch, tmp_path):
    config(PLUGIN, "site/labnodes.py")
    config("Name: labnodes\nVersion: 1\n", "site/labnodes-1.dist-info/METADATA")
    entry = "[spectrode.nodes]\ntimes_gain = labnodes:TimesGain\n"
    config(entry, "site/labnodes-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path / "site")
    load_config(config(USING_PLUGIN)).run()
    assert_tripled(".")


def test_a_broken_plugin_is_located():
    config("\nimport no_such_module\n", "mine.py")
    with pytest.raises(ConfigError, match=r"rig.yaml:1: .*no_such_module.*mine.py, line 2"):
        load_config(config("plugins: [mine.py]" + USING_PLUGIN))


def test_another_packages_node_keeps_its_name_beside_a_built_in_one(monkeypatch, tmp_path):
    config(PLUGIN, "site/labgain.py")
    config("Name: labgain\nVersion: 1\n", "site/labgain-1.dist-info/METADATA")
    entry = "[spectrode.nodes]\nenvelope = labgain:TimesGain\n"
    config(entry, "site/labgain-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path / "site")
    registry = Registry()
    assert registry.get("envelope").__name__ == "TimesGain"
    assert "envelope" not in registry.built_in  # so a recording cannot call on it
    assert "filter" in registry.built_in
