import functools
import os
import shutil
import signal
import sys
from importlib.metadata import entry_points
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from spectrode.configs import keep_lsl_on_loopback
from support.brokers import Broker

pytest_plugins = ["support.no_skips", "support.scheduling"]

keep_lsl_on_loopback()  # before any test module imports pylsl; child processes inherit it
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for child processes; the tests share the cores
# A shell starts a background job with SIGINT ignored, and child processes would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "spectrode", deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("spectrode")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPECTRODE_RUNS", str(tmp_path.with_name(f"runs-of-{tmp_path.name}")))


@pytest.fixture(autouse=True, scope="session")
def _entry_points_read_once():
    """Each config would search all installed packages. With another `sys.path`, it still does."""
    remembered = functools.cache(entry_points)
    usual_path = list(sys.path)

    def read(group):
        return (remembered if sys.path == usual_path else entry_points)(group=group)

    with mock.patch("spectrode.engine.config.registry.entry_points", read):
        yield


@pytest.fixture(params=["amqtt", "mosquitto"])
def broker(request, tmp_path):
    """A broker that is not started yet."""
    with Broker(request.param, tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """`made_once(name, make)` is the path of a file that `make(path)` writes, for all workers."""
    own_folder = tmp_path_factory.getbasetemp()
    common_folder = own_folder if worker_id == "master" else own_folder.parent

    def path_of(name, make):
        path = common_folder / name
        if not path.exists():
            draft = tmp_path_factory.mktemp("draft") / name
            make(draft)
            draft.replace(path)  # two workers may both have made it, but none sees half a file
        return path

    return path_of


@pytest.fixture(scope="session")
def saccade_model(made_once):
    """The path of `simulated_detector`'s model, trained on the first minute."""
    from spectrode.app.detection.training import train
    from spectrode.app.running.pipelines import open_config

    def make(path):
        train(open_config("simulated_detector", [f"detector.model={path}"]), "task.events", 60)

    return made_once("saccade.npz", make)


@pytest.fixture
def saccade_model_here(saccade_model):
    """A copy of it in the working directory, where the shipped configs look for it."""
    shutil.copy(saccade_model, "saccade.npz")
