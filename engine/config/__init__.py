"""From a config's text to nodes and their wiring."""
