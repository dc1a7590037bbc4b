"""Causal operations on a stream of samples."""
