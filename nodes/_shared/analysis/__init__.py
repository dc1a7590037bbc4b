"""What the analysis nodes share: cutting streams into blocks, and pooling those."""
