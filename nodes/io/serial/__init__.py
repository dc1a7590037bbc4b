"""Serial ports, as of TTL boxes."""
