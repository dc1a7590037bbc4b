import numpy as np
import pytest

from spectrode.dsp.simd.butterflies import Complex, dft
from spectrode.dsp.simd.passes import RADICES


@pytest.mark.parametrize("radix", RADICES)
def test_butterflies_are_fourier_transforms(radix):
    values = np.random.default_rng(radix).normal(size=(radix, 2))
    got = [complex(z.real, z.imag) for z in dft([Complex(*pair) for pair in values])]
    np.testing.assert_allclose(got, np.fft.fft(values @ [1, 1j]), atol=1e-12)
