"""Simulated recordings with known events."""
