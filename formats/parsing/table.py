"""Delimited text, as programs, people and spreadsheets write it."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spectrode.formats.errors import FormatError
from spectrode.formats.parsing.text import read_text
from spectrode.formats.rows import Array

CLOCK = re.compile(
    r"(?:(?:spike[ _]?)?times?|t|time[ _]?stamps?|onset)"
    r"(?:[ _]*[(\[]?(?:s|sec|seconds|(?P<milli>ms))[)\]]?)?"
)
"""The names of a column of times, in lower case."""
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # `#DIV/0!` is a spreadsheet's error
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*[-+=@]")
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*')
"""The first line by which Excel is told the delimiter."""
_DELIMITERS = "\t;|, "
"""In the order in which they are tried. Commas come late, since they may be decimal ones."""
_DOS_END_OF_FILE = "\x1a"
_LINES_TO_JUDGE_DELIMITER = 200
_ROWS_TO_FIND_NAMES = 50


class _TableRow(NamedTuple):
    line_number: int
    cells: list[str]


class Table:
    """The cells of a text file, under their column names if it has any."""

    def __init__(self, path: Path) -> None:
        text = read_text(path).replace("\N{MINUS SIGN}", "-").rstrip(_DOS_END_OF_FILE)
        lines = io.StringIO(text, newline=None).readlines()
        declared = _DECLARED_DELIMITER.fullmatch(lines[0]) if lines else None
        if declared:
            delimiter = declared[1]
            lines[0] = "\n"  # the other lines keep their numbers
        else:
            delimiter = _guess_delimiter(lines)
        rows = list(_split(lines, delimiter))
        if not rows:
            raise FormatError("it is empty.")
        first = _first_data_row([row.cells for row in rows[:_ROWS_TO_FIND_NAMES]])

        self._rows = rows[first:]
        self.names = rows[first - 1].cells if first else []
        """Empty if the columns have none."""
        width = len(self.names) or self._usual_width()
        self.columns = [column for column in range(width) if self._is_used(column)]
        """The indices of the columns that hold anything."""
        self._check_rows_fit(width)
        self._decimal_comma = delimiter != "," and not self._has_decimal_point()

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self._rows]

    def is_numeric(self, column: int) -> bool:
        return all(_is_number(cell) or _is_missing(cell) for cell in self.texts(column))

    def numbers(self, column: int, required: bool = False) -> Array:
        """A column as floats. Missing cells are NaN, unless `required`."""
        values = np.empty(len(self._rows))
        for index, cell in enumerate(self.texts(column)):
            try:
                value = float(cell.replace(",", ".") if self._decimal_comma else cell)
                is_usable = not required or math.isfinite(value)
            except ValueError:
                value = math.nan
                is_usable = not required and _is_missing(cell)
            if not is_usable:
                raise self._not_a_number(self._rows[index], column)
            values[index] = value
        return values

    def _usual_width(self) -> int:
        widths = Counter(len(row.cells) for row in self._rows)
        width, _count = widths.most_common(1)[0]
        return width

    def _is_used(self, column: int) -> bool:
        if self.name(column):
            return True
        return any(column < len(row.cells) and row.cells[column] for row in self._rows)

    def _check_rows_fit(self, width: int) -> None:
        for line_number, cells in self._rows:
            if len(cells) <= self.columns[-1] or any(cells[width:]):
                raise FormatError(
                    f"line {line_number} has {len(cells)} cells, "
                    f"but the table has {width} columns.\n"
                    "Mend the line. Decimal commas need semicolons or tabs between the cells."
                )

    def _has_decimal_point(self) -> bool:
        return any("." in cell and _is_number(cell) for row in self._rows for cell in row.cells)

    def _not_a_number(self, row: _TableRow, column: int) -> FormatError:
        where = f"'{self.name(column)}'" if self.name(column) else str(column + 1)
        return FormatError(
            f"line {row.line_number}, column {where}: '{row.cells[column]}' is not a number.\n"
            "Write plain numbers such as 1234.5, without units or thousands separators."
        )


def shielded(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _is_number(text) else text


def _unshielded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _names_a_clock(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell.lower()))


def _split(lines: Sequence[str], delimiter: str) -> Iterator[_TableRow]:
    """With trimmed cells, and without blank lines and comments."""
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            cells = [_unshielded(cell.strip()) for cell in raw_cells]
            if cells and _COMMENT.match(cells[0]):
                cells = _names_in_comment(cells)
            if any(cells):
                yield _TableRow(reader.line_num, cells)
    except csv.Error as error:
        raise FormatError(f"line {reader.line_num}: {error}.") from None


def _names_in_comment(cells: list[str]) -> list[str]:
    """`numpy.savetxt` writes the column names as a comment. Any other comment gives none."""
    uncommented = [cells[0].lstrip("# "), *cells[1:]]
    names = [cell for cell in uncommented if cell]
    return names if len(names) > 1 and _names_a_clock(names[0]) else []


def _guess_delimiter(lines: Sequence[str]) -> str:
    """The first that cuts most lines."""
    for delimiter in _DELIMITERS:
        rows = list(_split(lines[:_LINES_TO_JUDGE_DELIMITER], delimiter))
        cut_rows = [row for row in rows if len(row.cells) > 1]
        cuts_most = 2 * len(cut_rows) > len(rows)
        cuts_one_of_two = len(rows) == 2 and len(cut_rows) == 1
        if cuts_most or (cuts_one_of_two and delimiter != " "):
            return delimiter
    return ","


def _first_data_row(rows: list[list[str]]) -> int:
    """The column names are just above it, if there are any. Above them is a title."""
    with_numbers = (index for index, cells in enumerate(rows) if any(map(_is_number, cells)))
    first = next(with_numbers, len(rows))
    while first > 0 and all(map(_is_missing, rows[first - 1])):
        first -= 1
    for index, cells in enumerate(rows[: first + 1]):
        if any(map(_names_a_clock, cells)) and not _is_number(cells[0]):
            return index + 1  # even if channels are named by numbers, or a row of units follows
    if _has_names_by_pandas(rows):
        return 1
    return first if first < len(rows) else 1


def _has_names_by_pandas(rows: list[list[str]]) -> bool:
    """It calls columns 0, 1, 2 and so on. They stand out only above numbers with a point."""
    width = len(rows[0])
    is_numbered = width > 1 and rows[0] == list(map(str, range(width)))
    return is_numbered and len(rows) > 1 and all("." in cell for cell in rows[1])
