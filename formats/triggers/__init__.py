"""Events that are codes on a channel with a sampling rate, live and in files alike."""
