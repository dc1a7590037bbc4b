"""Nodes that prepare signals for analysis."""
