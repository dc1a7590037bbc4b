"""What lies outside Spectrode. Each file stands in for one library, and writes the history."""
