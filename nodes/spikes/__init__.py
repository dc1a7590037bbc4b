"""Nodes for spike trains."""
