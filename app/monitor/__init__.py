"""The monitor: a live page about a running graph."""
