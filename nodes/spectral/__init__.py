"""Spectra, and what is computed from them."""
