import numpy as np
import pytest
from scipy import stats

from spectrode.engine import Spikes
from spectrode.nodes import Glm
from support.analyses import named
from support.arrays import analyse, markers, poisson


def binned(counts):
    return Spikes(
        np.repeat(np.arange(len(counts)), counts) / 1000,
        np.zeros(counts.sum(), int),
        until=len(counts) / 1000,
    )


def test_the_glm_agrees_with_statsmodels(rng):
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    speed = np.sin(np.arange(40_000) / 700)
    other = rng.poisson(0.05, 40_000)
    cued = np.arange(40_000) % 4000 < 500
    design = np.c_[np.ones(40_000), speed, cued, np.roll(other, 1), np.roll(other, 2)]
    counts = rng.poisson(np.exp(design @ [-4, 0.5, 0.7, 0, 1]))
    terms = {
        "speed": {"basis": "polynomial", "input": "wheel"},
        "cue": {"basis": "period", "input": "cues", "range": [0, 0.5]},
        "driven": {"basis": "history", "input": "other", "span": 0.002},
    }
    inputs = {"wheel": speed, "cues": markers(np.arange(10) * 4.0), "other": binned(other)}
    found = analyse(Glm(terms=terms, step=100), spikes=binned(counts), **inputs)
    whole, less = (GLM(counts[2:], design[2:, :n], Poisson()).fit() for n in (5, 3))
    np.testing.assert_allclose(found.coefficients[-1, 0], whole.params, atol=1e-5)
    np.testing.assert_allclose(
        np.c_[found.low[-1, 0], found.high[-1, 0]], whole.conf_int(), atol=1e-4
    )
    summary = named(found, "summary")
    assert summary["aic"] == pytest.approx(whole.aic)
    assert summary["corrected ks"] < summary["ks bound"]
    nested = stats.chi2.sf(less.deviance - whole.deviance, 2)
    assert named(found, "tests")["driven"] == pytest.approx(nested, rel=1e-4, abs=0)
    np.testing.assert_allclose(
        found.residual[-1, 0, 99], whole.resid_response[:19_999].sum(), atol=0.01
    )
    assert len(found.problems) == 0


def test_a_fit_that_separates_or_fails_says_so(rng, caplog):
    spikes = poisson(rng, np.where(np.arange(20_000) % 1000 < 500, 50, 0), 20)
    spikes = spikes.take(spikes.times % 1 < 0.5)
    late = {"basis": "period", "range": [0.5, 1]}
    inputs = {"spikes": spikes, "events": markers(np.arange(19.0))}
    found = analyse(Glm(terms={"late": late}, stop=1, step=100), **inputs)
    assert found.problems.labels.tolist() == ["separated"]
    assert found.problems.values["reason"][0].endswith(": late")
    np.testing.assert_allclose(found.coefficients[-1, 0], [np.log(0.05), np.nan], atol=0.15)
    assert named(found, "summary")["ok"] == 0
    twice = analyse(Glm(terms={"late": late, "again": late}, stop=1, step=100), **inputs)
    assert twice.problems.labels.tolist() == ["failed"]
    assert np.isnan(twice.coefficients).all()
    assert "copies or sums" in caplog.text


def test_bumps_follow_any_tuning(rng):
    place = np.abs(np.arange(60_000) % 2000 / 1000 - 1)
    terms = {"x": {"basis": "bumps", "input": "track", "range": [0.1, 0.9], "count": 5}}
    spikes = poisson(rng, 20 + 80 * np.exp(-(((place - 0.7) / 0.1) ** 2)), 60)
    weights = named(analyse(Glm(terms=terms, step=100), spikes=spikes, track=place), "coefficients")
    assert max(weights, key=weights.get) == "x 0.7"


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ({"basis": "polynomial"}, "needs `input`"),
        ({"basis": "polynomial", "input": "trak"}, "Did you mean 'track'"),
        ({"basis": "history", "span": 0.1, "degree": 2}, "`degree` has no meaning"),
        ({"basis": "history", "span": 0.1, "during": "x"}, "no switch"),
        ({"basis": "history", "spam": 0.1}, "spam"),
        ({"basis": "label", "label": "a"}, "Add the input `events`"),
    ],
)
def test_bad_terms(rng, term, words):
    with pytest.raises(ValueError, match=words):
        analyse(Glm(terms={"x": term}), spikes=poisson(rng, 5, 1), track=np.zeros(10))
