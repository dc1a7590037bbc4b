"""Likelihood detection: scoring features, training, and judging the result."""
