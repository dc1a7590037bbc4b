import os

import pytest
from hypothesis import HealthCheck, settings

from spectrode.configs import keep_lsl_on_loopback
from support.brokers import Broker

keep_lsl_on_loopback()  # before any test module imports pylsl; child processes inherit it
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for child processes; the tests share the cores

settings.register_profile(
    "spectrode", deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
settings.load_profile("spectrode")


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPECTRODE_RUNS", str(tmp_path_factory.mktemp("runs")))


@pytest.fixture(params=["amqtt", "mosquitto"])
def broker(request, tmp_path):
    """A broker that is not started yet."""
    with Broker(request.param, tmp_path) as made:
        yield made
