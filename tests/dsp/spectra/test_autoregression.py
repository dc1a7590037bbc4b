import numpy as np
import pytest
from scipy.signal import lfilter

from spectrode.dsp.spectra.autoregression import fit_orders, largest_root
from support.analyses import MODEL, simulated


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_it_agrees_with_statsmodels(rng):
    from statsmodels.tsa.vector_ar.var_model import VAR

    samples = lfilter([1, 0.5], [1, -0.8, 0.4], rng.normal(size=(5100, 5)), axis=0)
    samples = (samples + np.roll(samples, (2, 1), (0, 1)))[100:]
    ours = fit_orders(samples[None], 6)[-1]
    theirs = VAR(samples).fit(6, trend="n")
    np.testing.assert_allclose(ours.coefficients, theirs.coefs, atol=0.005)
    np.testing.assert_allclose(ours.noise, theirs.sigma_u_mle, atol=0.02)
    assert ours.aic(5000) == pytest.approx(theirs.aic, abs=0.03)
    assert largest_root(samples[None], 6) == pytest.approx(1 / np.abs(theirs.roots).min())


def test_a_model_is_recovered_from_many_short_trials(rng):
    noise = np.array([[1, 0.3], [0.3, 2]])
    fit = fit_orders(simulated(rng, 33_000, noise).reshape(-1, 11, 2), 2)[-1]
    np.testing.assert_allclose(fit.coefficients, MODEL, atol=0.025)
    np.testing.assert_allclose(fit.noise, noise, atol=0.05)
