import pytest

from spectrode.engine import ConfigError, load_config
from support.config_files import config

RIG = """\
nodes:
  s: {type: simulator}
  spec: {type: spectrogram, input: s, fmax: 100}
  ttl:
    type: serial_out
    input: s.events
    port: ttl
    pulse: %s
"""


@pytest.mark.parametrize(
    ("written", "overrides"),
    [
        ("1", ["ttl.pulse="]),
        ("1", ["ttl.PULSE= "]),
        ("1", ["ttl.pulse=''"]),
        ("1", ["ttl.pulse=${EMPTY}"]),
        ("1", ["ttl={type: serial_out, input: s.events, port: ttl, pulse: }"]),
        ("${EMPTY}", []),
    ],
)
def test_an_empty_value_is_refused(monkeypatch, written, overrides):
    monkeypatch.setenv("EMPTY", "")
    with pytest.raises(ConfigError, match=r"node 'ttl': pulse is empty.\n.* write null"):
        load_config(config(RIG % written), overrides)


@pytest.mark.parametrize(("written", "overrides"), [("null", []), ("", ["ttl.pulse=null"])])
def test_null_removes_a_limit(caplog, written, overrides):
    assert load_config(config(RIG % written), overrides).nodes["ttl"].settings.pulse is None
    assert not caplog.messages


def test_a_limit_left_blank_in_a_file_gets_a_warning(caplog):
    assert load_config(config(RIG % "")).nodes["ttl"].settings.pulse is None
    assert "rig.yaml:8: node 'ttl': pulse is empty, so there is no limit" in caplog.text


def test_an_empty_value_still_unsets_what_is_no_limit():
    graph = load_config(config(RIG % 1), ["spec.fmax=", "ttl="])
    assert graph.nodes["spec"].settings.fmax is None
    assert "ttl" not in graph.nodes
