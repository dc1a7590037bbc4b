"""Statistics of trials and of spike trains."""
