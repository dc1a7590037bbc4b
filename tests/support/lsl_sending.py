"""Stamping what a test sends over LSL."""

import numpy as np


def push(sender, rows, start, rate=1000):
    """Send `rows` with even stamps from `start` on, and return the stamps."""
    stamps = start + np.arange(len(rows)) / rate
    sender.push_chunk(rows, stamps.tolist())
    return stamps
