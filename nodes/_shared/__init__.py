"""What several nodes are built from. No node lives here, and nothing here is public."""
