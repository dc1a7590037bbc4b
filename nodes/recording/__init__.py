"""Recording a run so that it can be replayed exactly. docs/recording.md has the format."""
