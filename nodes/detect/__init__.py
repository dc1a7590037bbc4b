"""Detecting events."""
