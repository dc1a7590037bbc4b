"""The parts of a gate: its rules, what it knows of its inputs, and its log."""
