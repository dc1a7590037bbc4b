"""The ways to reduce a stream to the few numbers that a panel draws. A panel asks by name."""
