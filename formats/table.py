"""Delimited text, as programs, people and spreadsheets write it."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from spectrode.formats.stored import Array, FormatError
from spectrode.formats.text import read_text

CLOCK = re.compile(
    r"(?:(?:spike[ _]?)?times?|t|time[ _]?stamps?|onset)"
    r"(?:[ _]*[(\[]?(?:s|sec|seconds|(?P<milli>ms))[)\]]?)?"
)
"""The names of a column of times, in lower case."""
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # `#DIV/0!` is a spreadsheet's error
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[-+=@]")


def shielded(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _is_value(text) else text


def _unshielded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _split(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and trimmed cells, without blank lines and comments."""
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [_unshielded(cell.strip()) for cell in cells]
            if cells[:1] and _COMMENT.match(cells[0]):
                # numpy.savetxt writes the column names as a comment.
                cells = list(filter(None, [cells[0].lstrip("# "), *cells[1:]]))
                cells = cells if cells[1:] and CLOCK.fullmatch(cells[0].lower()) else []
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: {error}.") from None


def _delimiter(lines: Sequence[str]) -> str:
    """The first that cuts most lines. Commas come late, since they may be decimal ones."""
    for delimiter in "\t;|, ":
        rows = [cells for _, cells in _split(lines[:200], delimiter)]
        cut = [cells for cells in rows if len(cells) > 1]
        if 2 * len(cut) > len(rows) or (cut and len(rows) == 2 and delimiter != " "):
            return delimiter
    return ","


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _first_data_row(rows: list[list[str]]) -> int:
    """The column names are just above it, if there are any. Above them is a title."""
    first = next((i for i, cells in enumerate(rows) if any(map(_is_value, cells))), len(rows))
    while first > 0 and all(cell.lower() in _MISSING for cell in rows[first - 1]):
        first -= 1
    for index, cells in enumerate(rows[: first + 1]):
        if any(CLOCK.fullmatch(cell.lower()) for cell in cells) and not _is_value(cells[0]):
            return index + 1  # even if channels are named by numbers, or a row of units follows
    numbered = len(rows[0]) > 1 and rows[0] == list(map(str, range(len(rows[0]))))
    if numbered and len(rows) > 1 and all("." in cell for cell in rows[1]):
        return 1  # the names that pandas makes up
    return first if first < len(rows) else 1


class Table:
    """The cells of a text file, under their column names if it has any."""

    def __init__(self, path: Path) -> None:
        text = read_text(path).replace("\N{MINUS SIGN}", "-").rstrip("\x1a")
        lines = io.StringIO(text, newline=None).readlines()
        if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
            delimiter, lines[0] = declared[1], "\n"
        else:
            delimiter = _delimiter(lines)
        rows = list(_split(lines, delimiter))
        if not rows:
            raise FormatError("it is empty.")
        first = _first_data_row([cells for _, cells in rows[:50]])
        self.names = rows[first - 1][1] if first else []
        self._lines = [line for line, _ in rows[first:]]
        self._rows = [cells for _, cells in rows[first:]]
        self._trim(len(self.names) or Counter(map(len, self._rows)).most_common(1)[0][0])
        self._decimal_comma = delimiter != "," and not any(
            "." in cell and _is_value(cell) for cells in self._rows for cell in cells
        )

    def _trim(self, width: int) -> None:
        """Drop empty columns without a name, and insist that the other cells are there."""
        names = self.names or [""] * width
        used = [
            index
            for index, name in enumerate(names)
            if name or any(any(cells[index : index + 1]) for cells in self._rows)
        ]
        for line, cells in zip(self._lines, self._rows, strict=True):
            if len(cells) <= used[-1] or any(cells[width:]):
                raise FormatError(
                    f"line {line} has {len(cells)} cells, but the table has {width} columns.\n"
                    "Mend the line. Decimal commas need semicolons or tabs between the cells."
                )
        self.columns = used
        """The indices of the columns that hold anything."""

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def texts(self, column: int) -> list[str]:
        return [cells[column] for cells in self._rows]

    def is_numeric(self, column: int) -> bool:
        return all(_is_value(cell) or cell.lower() in _MISSING for cell in self.texts(column))

    def numbers(self, column: int, required: bool = False) -> Array:
        """A column as floats. Missing cells are NaN, unless `required`."""
        values = np.empty(len(self._rows))
        for row, cell in enumerate(self.texts(column)):
            try:
                values[row] = float(cell.replace(",", ".") if self._decimal_comma else cell)
                usable = not required or math.isfinite(values[row])
            except ValueError:
                values[row], usable = math.nan, cell.lower() in _MISSING and not required
            if not usable:
                where = f"'{self.name(column)}'" if self.name(column) else str(column + 1)
                raise FormatError(
                    f"line {self._lines[row]}, column {where}: '{cell}' is not a number.\n"
                    "Write plain numbers such as 1234.5, without units or thousands separators."
                )
        return values
