"""`spectrode demo`: the whole path, on simulated data."""
