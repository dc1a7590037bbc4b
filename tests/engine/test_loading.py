import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spectrode.engine import ConfigError, load_config
from support import spectrode
from support.config_files import GOOD, config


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


@settings(max_examples=300)
@given(st.integers(0, len(GOOD)), st.integers(0, 12), st.text("aA1 \n:,{}[]&*!<?-$'", max_size=4))
def test_a_mistyped_config_loads_or_says_where(at, length, new):
    try:
        assert load_config(config(GOOD[:at] + new + GOOD[at + length :])).nodes
    except ConfigError as error:
        assert str(error).startswith("rig.yaml")
