import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.engine import ConfigError, load_config
from support import spectrode

GOOD = """\
nodes:
  lfp: {type: simulator, duration: 1}
  spec:
    type: spectrogram
    input: lfp
    window: 0.3
    half_bandwidth: 10
    fmax: 200
  gamma: {type: band_power, input: spec, bands: {gamma: [25, 90]}}
  out: {type: npz_out, input: gamma, path: out.npz}
"""

PLUGIN = '''
from spectrode.engine import NodeSettings, Processor, Signal, SignalInfo

class TimesGain(Processor):
    """Multiplies."""

    class Settings(NodeSettings):
        gain: float

    def prepare(self, signal: SignalInfo) -> SignalInfo:
        return signal

    def process(self, signal: Signal) -> Signal:
        return signal.with_data(signal.data * self.settings.gain)
'''


def config(text=GOOD, name="rig.yaml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("old", "new", "line", "cause", "advice"),
    [
        ("type: spectrogram", "type: spectogram", 4, "unknown node type", "'spectrogram'?"),
        ("window:", "windw:", 6, "unknown setting 'windw'", "'window'?"),
        ("window: 0.3", "window: long", 6, "window cannot be 'long'", "Seconds in a window"),
        ("window: 0.3", "window: -1", 6, "greater than 0", "Seconds in a window"),
        ("input: lfp", "input: lpf", 5, "'lpf' is no node", "'lfp'?"),
        ("input: lfp", "input: lfp.spike", 5, "no port 'spike'", "'spikes'?"),
        ("input: lfp", "input: gamma", 5, "cycle: spec -> gamma -> spec", "from a source"),
        ("input: lfp", "input: lfp.events", 5, "wrong kind of input", "gives signal or spikes"),
        ("input: lfp", "input: out", 5, "is a sink", "Use its input"),
        ("    input: lfp\n", "", 3, "no input", "Add `input:`"),
        ("input: spec", "input: lfp", 9, "must be a spectrogram", "Put a spectrogram"),
        ("fmax: 200", "fmax: 700", 8, "above the Nyquist", "at most 500 Hz"),
        ("[25, 90]", "[25, 900]", 9, "above the Nyquist", "200 Hz or below"),
        ("[25, 90]", "[25, 300]", 9, "not within the spectrogram", "widen fmin and fmax"),
        ("[25, 90]", "[90, 25]", 9, "is no band", "[low, high]"),
        ("half_bandwidth: 10", "half_bandwidth: 2", 7, "leaves no taper", "at least 3.4 Hz"),
        (", path: out.npz", "", 10, "'path' is missing", "The file to write"),
        ("out.npz", "${NO_SUCH_VARIABLE}", 10, "NO_SUCH_VARIABLE is not set", "Set it"),
        ("nodes:", "node:", 1, "unknown key 'node'", "'nodes'?"),
        ("    fmax", "\tfmax", 8, "not valid YAML", "not tabs"),
        ("  gamma:", "  spec:", 9, 'duplicate key "spec"', "rename"),
        ("{type: simulator, duration: 1}", "simulator", 2, "a node is a mapping", "Write"),
        ("simulator, duration: 1", "file_in, path: no.npy", 2, "no such file", "Check the name"),
        ("simulator, duration: 1", "file_in, path: out.npz", 10, "also used by", "another file"),
    ],
)
def test_a_bad_config_says_where_why_and_what_to_do(old, new, line, cause, advice):
    with pytest.raises(ConfigError) as caught:
        load_config(config(GOOD.replace(old, new))).run()
    first, rest = str(caught.value).split("\n", 1)
    assert first.startswith(f"rig.yaml:{line}: ")
    assert cause in first
    assert advice in rest
    assert os.listdir() == ["rig.yaml"]  # noqa: PTH208


@pytest.mark.parametrize("command", ["check", "run"])
def test_the_command_line_exits_with_2(command):
    done = spectrode(command, config(GOOD.replace("width: 10", "width: 2")), status=2)
    assert done.stderr.endswith(
        "rig.yaml:7: node 'spec': half_bandwidth 2 Hz leaves no taper in a 0.3 s window.\n"
        "Use at least 3.4 Hz, or a window of at least 0.5 s.\n"
    )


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


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_configs_from_windows_editors(encoding):
    Path("rig.yaml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert list(load_config("rig.yaml").nodes) == ["lfp", "spec", "gamma", "out"]


def test_a_code_page_other_case_and_decimal_commas():
    plain = GOOD.replace("out.npz", "É.npz").replace("bands:", "scale: log, bands:")
    typed = plain.replace("0.3", "0,3")
    for word in ("nodes", "type", "input", "window", "spectrogram", "log", "path"):
        typed = typed.replace(word, word.title())
    Path("sub").mkdir()
    Path("sub/rig.yaml").write_bytes(typed.replace("\n", "\r\n\r\n").encode("cp1252"))
    graph = load_config("sub/rig.yaml")
    Path("sub/rig.yaml").write_bytes(plain.encode())
    for name, node in load_config("sub/rig.yaml").nodes.items():
        assert graph.nodes[name].settings == node.settings
    Path("rig.yaml").write_bytes(typed.encode())
    assert load_config("rig.yaml", ["spec.window=0.5"]).nodes["spec"].settings.window == 0.5


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(DOUBLING, "over 50,000 values", id="aliases"),
        pytest.param("nodes: &a {b: *a}", "nested over 32", id="a loop"),
        pytest.param("nodes: " + "[" * 100_000, "nested over 32", id="brackets"),
        pytest.param("#" * 2**21, "at most 1 MiB", id="size"),
        pytest.param(GOOD.replace("200", "1,000"), "fmax cannot be '1,000'", id="thousands"),
        pytest.param(GOOD.replace("fmax", "Window"), "'window' is set twice", id="twice"),
        pytest.param(GOOD.replace("200", "2026-13-01"), "not valid YAML", id="a date"),
    ],
)
def test_configs_past_the_limits_or_ambiguous(text, cause):
    with pytest.raises(ConfigError, match=f"^rig.yaml.*{cause}"):
        load_config(config(text))


@settings(max_examples=300)
@given(st.integers(0, len(GOOD)), st.integers(0, 12), st.text("aA1 \n:,{}[]&*!<?-$'", max_size=4))
def test_a_mistyped_config_loads_or_says_where(at, length, new):
    try:
        assert load_config(config(GOOD[:at] + new + GOOD[at + length :])).nodes
    except ConfigError as error:
        assert str(error).startswith("rig.yaml")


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
