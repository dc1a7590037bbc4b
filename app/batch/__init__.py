"""`spectrode batch`: many files and settings, on dask.distributed."""
