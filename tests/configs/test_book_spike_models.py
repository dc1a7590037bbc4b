"""The plots and choices of chapters 8 to 10 of Kramer and Eden, through their shipped configs."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from spectrode.app.running.pipelines import open_config
from support import Collected, shared


def last_rows(config, file, overrides, ports):
    """Of the first unit."""
    Path(file).write_bytes(shared(f"book/{file}").read_bytes())
    graph = open_config(config, ["out=null", *overrides])
    sinks = [graph.add(f"sink{index}", Collected(), port) for index, port in enumerate(ports)]
    graph.run()
    return [sink.whole.data[-1, 0] for sink in sinks]


def poisson_fit(counts, design):
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    return GLM(counts, design, Poisson()).fit()


def test_chapter_8s_two_rates_and_serial_bounds(caplog):
    ports = ["high_stats.difference", "high_stats.bootstrap", "low_stats.serial_high"]
    difference, bootstrap, bound = last_rows("book_8_spike_trains", "Ch8-spikes-1.mat", [], ports)
    assert difference[:3] == pytest.approx([32.319, 25.007, 7.3113], rel=1e-4)
    assert difference[-1] < 0.005
    assert bootstrap[0, 99] < 7.3113
    np.testing.assert_allclose(bound, 1.96 / np.sqrt(749), rtol=0.06)
    assert not caplog.text


def test_chapter_9s_place_field_with_its_band(caplog):
    overrides = ["map=null", "directed=null", "place.step=600"]
    ports = ["place.covariate", "place.rate", "place.rate_low", "place.rate_high", "knots.best"]
    places, *band, knots = last_rows("book_9_place_field", "Ch9-spikes-1.mat", overrides, ports)
    file = loadmat("Ch9-spikes-1.mat", squeeze_me=True)
    rows = np.rint(1000 * file["spiketimes"]).astype(int) - 1
    counts = np.bincount(rows, minlength=len(file["X"]))
    fit = poisson_fit(counts, np.vander(file["X"], 3))
    prediction = fit.get_prediction(np.vander(places[0], 3))
    expected = np.vstack([prediction.predicted_mean, prediction.conf_int().T])
    np.testing.assert_allclose(np.vstack(band), 1000 * expected, rtol=1e-3)
    assert 2 < knots[0] < 8
    assert not caplog.text


def test_chapter_10s_order_is_62_ms(caplog):
    unused = [f"{node}=null" for node in ("psth", "planning", "moving", "sliding", "model")]
    ports = ["order.best", "order.aic"]
    best, (aics,) = last_rows("book_10_rhythmic_spiking", "Ch10-spikes-1.mat", unused, ports)
    assert best[0] == pytest.approx(0.062)
    file = loadmat("Ch10-spikes-1.mat")
    planning = file["train"][:, :1000].astype(float)
    columns = [np.ones((50, 900)), np.tile(file["direction"], 900)]
    columns += [planning[:, 100 - lag : 1000 - lag] for lag in range(1, 9)]
    fit = poisson_fit(planning[:, 100:].ravel(), np.stack(columns, axis=2).reshape(-1, 10))
    assert aics[7] == pytest.approx(fit.aic, abs=0.001)
    assert not caplog.text
