"""The sliding multitaper spectrogram: its tapers, its plan and its kernel."""
