"""`spectrode replay`: a recording through a pipeline."""
