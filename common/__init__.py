"""The little that every layer needs, and that none of them may take from another."""

__all__: list[str] = []
