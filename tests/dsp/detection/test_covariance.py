import numpy as np
import pytest
from scipy.linalg import toeplitz

from spectrode.dsp.detection.covariance import Full, Group, Separable


@pytest.mark.parametrize("structure", [Full, Separable])
def test_whitening_twice_solves_the_shrunk_covariance(structure):
    random = np.random.default_rng(0)
    across = toeplitz(0.6 ** np.arange(3))
    along = toeplitz((-0.5) ** np.arange(4))
    true = np.kron(across, along)
    background = random.multivariate_normal(np.zeros(12), true, 100_000).reshape(-1, 3, 4)
    groups = [Group(np.arange(3), {"tau": 4})]
    used = np.tile([True, True, True, False], (3, 1))
    whiten = structure(background, groups).whitener(used)
    template = random.normal(size=(1, 3, 4))
    shrunk = 0.8 * true[np.ix_(used.ravel(), used.ravel())] + 0.2 * np.eye(9)
    weights = whiten(whiten(template, 0.2), 0.2)[0]
    np.testing.assert_allclose(weights[used], np.linalg.solve(shrunk, template[0][used]), atol=0.03)
    assert not weights[~used].any()
