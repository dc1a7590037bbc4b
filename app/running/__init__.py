"""Opening a config, and reaching the pipeline while it runs."""
