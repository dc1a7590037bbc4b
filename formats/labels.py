"""Between the labels of events and units, and the numbers or bytes that files hold for them."""

from typing import Any


def as_label(value: Any) -> str:
    """A code as text, the same whether it was stored as 3 or as 3.0."""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def is_blank(text: str) -> bool:
    """Whether it holds only white space, or the zeros of an empty buffer."""
    return not text.replace("\0", "").strip()
