import inspect

import pytest

from spectrode.engine import NodeSettings, Processor
from spectrode.engine.config.registry import Registry
from spectrode.nodes import BandPower, Callback, Spectrogram


def test_a_nodes_signature_shows_its_settings():
    parameters = inspect.signature(Spectrogram).parameters
    assert parameters["window"].default == 0.3
    assert parameters["window"].annotation is float
    assert parameters["window"].kind is inspect.Parameter.KEYWORD_ONLY
    assert list(parameters)[-2:] == ["thread", "queue"]
    assert inspect.signature(BandPower).parameters["bands"].default is inspect.Parameter.empty


@pytest.mark.parametrize("name", Registry().names)
def test_every_setting_is_shown(name):
    node_type = Registry().get(name)
    assert set(inspect.signature(node_type).parameters) == set(node_type.Settings.model_fields)


def test_a_constructors_own_arguments_come_first():
    assert list(inspect.signature(Callback).parameters) == ["function", "thread", "queue"]


def test_a_users_nodes():
    class Gain(Processor):
        class Settings(NodeSettings):
            gain: float = 2.0

        def __call__(self, samples):
            return samples

    class Fixed(Gain):
        def __init__(self, size):
            super().__init__(gain=size)

    assert str(inspect.signature(Gain)).startswith("(*, gain: float = 2.0, thread: bool = False")
    assert str(inspect.signature(Fixed)) == "(size)"
    assert str(inspect.signature(Gain())) == "(samples)"
