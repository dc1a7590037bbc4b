"""The conditions, a file for each family of nodes."""
