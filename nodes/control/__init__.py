"""Deciding when to trigger, and steering a run while it goes."""
