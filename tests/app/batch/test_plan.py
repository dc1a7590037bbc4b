from pathlib import Path

import pytest

from spectrode.app.batch.plan import plan
from spectrode.engine import ConfigError
from support.batches import write_batch_files


@pytest.fixture(autouse=True)
def _files():
    write_batch_files()


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["spec.step"], "sweeps nothing"),
        (["spec.step=0.1,-1"], "step cannot be -1"),
        (["spec.stp=1"], "Did you mean 'step'"),
        (["spec.step=[1"], "--sweep spec.step=.1: this is not valid YAML"),
        (["spec.step=1", "spec.step=2"], "swept twice"),
    ],
)
def test_a_bad_sweep_fails_before_the_start(sweeps, message):
    with pytest.raises(ConfigError, match=message):
        plan("rig.yaml", [Path("good.npz")], sweeps, [], Path("batch"))
