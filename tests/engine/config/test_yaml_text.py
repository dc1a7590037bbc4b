from pathlib import Path

import pytest

from spectrode.engine import ConfigError, load_config
from support.config_files import GOOD, config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_configs_from_windows_editors(encoding):
    Path("rig.yaml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert list(load_config("rig.yaml").nodes) == ["lfp", "spec", "gamma", "out"]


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
