"""Recording a run so that it can be replayed exactly. docs/recording.md has the format.

A recording is an XDF file. The samples of signals are in ordinary streams. The tape is one more
stream, of JSON pages, whose steps say how those samples were dated and cut into messages, and
what else happened in between.
"""

__all__: list[str] = []
