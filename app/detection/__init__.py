"""Training a detector, evaluating it, and reporting on it."""
