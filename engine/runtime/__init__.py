"""Running a graph: who runs where and when, and what waits in between."""
