"""Nodes that answer as the trials arrive."""
