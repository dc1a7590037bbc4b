from .multitaper.sliding import SlidingMultitaper as SlidingMultitaper
from .spectra.cepstrum import SlidingCepstrum as SlidingCepstrum
