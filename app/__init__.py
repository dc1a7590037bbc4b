"""The command line, training and evaluation."""

__all__: list[str] = []
