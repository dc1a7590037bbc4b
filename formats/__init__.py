"""Reading and writing recordings, tables and models."""

__all__: list[str] = []
