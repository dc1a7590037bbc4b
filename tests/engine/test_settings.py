"""Aliases, and the line that an error points to."""

from typing import Annotated

import pytest
from pydantic import PositiveInt, field_validator

from spectrode.engine import ConfigError, NodeSettings, load_config
from spectrode.engine.settings import Alias
from support.config_files import config

PLUGIN = """
from typing import Annotated
from spectrode.engine import ConfigError, NodeSettings, Processor
from spectrode.engine.settings import Alias

class Renamed(Processor):
    class Settings(NodeSettings):
        cores: Annotated[int, Alias("threads")] = 1

    def prepare(self, signal):
        if self.settings.cores > 8:
            raise ConfigError("there are not so many.", key="cores")
        return signal
"""


class Renamed(NodeSettings):
    cores: Annotated[PositiveInt, Alias("threads")] = 1


def load(line, *overrides):
    config(PLUGIN, "renamed.py")
    text = "plugins: [renamed.py]\nnodes:\n  lfp: {type: simulator}\n  node:\n    type: renamed\n"
    return load_config(config(f"{text}    input: lfp\n    {line}\n"), overrides)


def test_an_alias_is_taken_read_and_copied():
    settings = Renamed(threads=3)
    assert settings == Renamed(cores=3)
    assert (settings.cores, settings.threads) == (3, 3)
    assert settings.model_copy(update={"threads": 4}).cores == 4
    assert settings.model_dump(exclude_unset=True) == {"cores": 3}
    assert not hasattr(settings, "treads")


def test_a_subclass_may_still_give_the_old_name_a_default():
    class Mine(Renamed):
        threads: int = 5

    assert Mine().cores == 5
    assert (Mine(threads=2).cores, Mine(threads=2).threads) == (2, 2)
    assert (Mine(cores=3).cores, Mine(cores=3).threads) == (3, 3)


def test_a_subclass_may_still_validate_the_old_name():
    class Mine(Renamed):
        @field_validator("threads")
        @classmethod
        def _doubled(cls, threads):
            return 2 * threads

    assert Mine(threads=2).cores == 4


def test_errors_use_the_name_as_it_was_written():
    with pytest.raises(ConfigError, match=r"^threads cannot be 0"):
        Renamed.parse({"threads": 0})
    with pytest.raises(ConfigError, match=r"^threads is another name for cores"):
        Renamed.parse({"threads": 2, "cores": 2})


@pytest.mark.parametrize("in_file", ["cores", "threads", "Threads"])
@pytest.mark.parametrize("in_option", ["cores", "threads"])
def test_an_override_wins_under_either_name(in_file, in_option):
    assert load(f"{in_file}: 2").nodes["node"].settings.cores == 2
    assert load(f"{in_file}: 2", f"node.{in_option}=3").nodes["node"].settings.cores == 3


@pytest.mark.parametrize("name", ["cores", "threads"])
@pytest.mark.parametrize("value", ["many", 9])
def test_an_error_points_to_the_settings_line(name, value):
    with pytest.raises(ConfigError, match=r"^rig.yaml:7: node 'node'"):
        load(f"{name}: {value}").check()


def test_an_alias_that_depends_on_a_setting_from_the_environment(monkeypatch):
    monkeypatch.setenv("KIND", "spikes")
    name = config("nodes:\n  file: {type: file_in, path: a.npy, kind: ${KIND}, chunk: 5}\n")
    settings = load_config(name, ["file.chunk_milliseconds=7"]).nodes["file"].settings
    assert (settings.chunk_milliseconds, settings.chunk, settings.chunk_samples) == (7, 7, None)
