"""From a sender's stamps to the times of its samples."""
