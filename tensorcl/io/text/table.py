"""Tables of numbers, with or without a header, whatever separates their columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError
from tensorcl.io.text.reading import PathLike, has_decimal_comma, is_number, parse_number, read_text

SEPARATORS = ("\t", ";", "|", ",", " ")  # in order of preference; " " is any white space
SAMPLE = 50  # lines from which the layout is worked out
LONGEST_LINE = 100_000

# Spreadsheets quote a comment that holds a separator, and begin their error values with "#".
_COMMENT = re.compile(r'[\s,;"]*#(?!N/A|NUM!|REF!|NAME\?|VALUE!|DIV/0!)')
# Empty cells, a rule under the header, or a Markdown fence.
_BLANK = re.compile(r'[\s,;|"]*|[\s|:+=-]{3,}|```\w*\s*')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Table:
    """The rows of a file. A faulty row raises an error only when its cells are asked for.

    Attributes:
        path: The file.
        names: The header: a row above the data, or else the last comment above the data if it
            has one word for each column. None if there is neither.
        width: The number of columns.
    """

    path: str
    names: tuple[str, ...] | None
    width: int
    _rows: Sequence[tuple[int, str]]
    _separator: str
    _margin: int
    _decimal_comma: bool

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, row: int) -> str:
        """The file and line of a row, for an error message."""
        return f"{self.path}, line {self._rows[row][0]}"

    def cells(self, row: int) -> list[str]:
        """The text in each column of a row."""
        cells = _split(self._rows[row][1], self._separator)[self._margin :]
        if len(cells) < self.width or any(cells[self.width :]):
            raise InputError(
                f"{self.where(row)}: expected {self.width} columns, found {_width(cells)}."
            )
        return cells[: self.width]

    def row(self, row: int, columns: Iterable[int] | None = None) -> list[float]:
        """The numbers in a row: in the given columns, or in all."""
        cells, values = self.cells(row), []
        for column in range(self.width) if columns is None else columns:
            try:
                values.append(parse_number(cells[column], decimal_comma=self._decimal_comma))
            except InputError as error:
                name = self.names[column] if self.names else column + 1
                raise InputError(f"{self.where(row)}, column {name}: {error}") from None
        return values

    def numbers(self, columns: Sequence[int] | None = None) -> Float[np.ndarray, "rows columns"]:
        """The numbers in every row: in the given columns, or in all."""
        return np.array([self.row(row, columns) for row in range(len(self))])

    def column(self, column: int) -> Float[np.ndarray, " rows"]:
        """The numbers in one column."""
        return self.numbers([column])[:, 0]


def fold(name: str) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[\s_-]", "", name).lower()


def read_table(path: PathLike) -> Table:
    """Read a table, passing over blank rows, comments and any title above the header."""
    lines, comments = [], []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if comment := _COMMENT.match(line):
            comments.append((number, line[comment.end() :][:LONGEST_LINE].strip('# \t,;"')))
        elif len(line) > LONGEST_LINE:
            raise InputError(f"{path}, line {number}: longer than {LONGEST_LINE} characters.")
        elif not _BLANK.fullmatch(line):
            lines.append((number, _TRAILING_COMMENT.sub("", line)))

    sample = [line for _, line in lines[:SAMPLE]]
    layouts = [_Layout.of(sample, separator) for separator in SEPARATORS]
    layout = max(filter(None, layouts), key=lambda layout: layout.score, default=None)
    if layout is None:
        raise InputError(f"{path} has no rows of numbers.")

    rows = lines[layout.start :]
    titles = [(n, line.strip(' \t,;"')) for n, line in lines[: layout.start - bool(layout.names)]]
    above = [(n, text) for n, text in sorted(comments + titles) if text and n < rows[0][0]]
    names = layout.names
    # A title may have as many words as there are columns. A gap sets it off from the real header.
    if above and (not names or above[-1][0] > lines[layout.start - 1][0] + 1):
        names = _commented_names(above[-1][1], layout) or names
    decimal_comma = any(
        has_decimal_comma(cell)
        for _, line in rows
        if ('"' if layout.separator == "," else ",") in line
        for cell in _split(line, layout.separator)
    )
    return Table(
        str(path), names, layout.width, rows, layout.separator, layout.margin, decimal_comma
    )


@dataclass(frozen=True)
class _Layout:
    """How the first lines of a file read with one separator, and how plausible that is."""

    separator: str
    margin: int  # empty columns on the left
    width: int
    names: tuple[str, ...] | None
    start: int  # the first line of data
    score: tuple[float, float]

    @classmethod
    def of(cls, lines: list[str], separator: str) -> "_Layout | None":
        rows = [_split(line, separator) for line in lines]
        counts = [sum(map(is_number, row)) for row in rows]
        numeric = [i for i, count in enumerate(counts) if count]
        if not numeric or not (separator == " " or any(separator in lines[i] for i in numeric)):
            return None
        # Among equally common kinds of row the last wins, since titles come first.
        kinds = Counter((counts[i], _width(rows[i])) for i in reversed(numeric))
        usual_count, width = kinds.most_common(1)[0][0]
        first = next(i for i in numeric if counts[i] >= usual_count and _is_data(rows[i], width))

        headers = [i for i in range(first) if not counts[i] and _width(rows[i]) >= width]
        header = headers[-1] if headers else None
        if header is not None and _width(rows[header]) > len(rows[first]):
            header = None  # a title with more words than there are columns
        if header is None:
            start = next(i for i in numeric if _is_data(rows[i], width))
        else:
            start, width = header + 1, _width(rows[header])

        body = rows[start if header is None else header :]
        margin = min(next((i for i, cell in enumerate(row) if cell), width) for row in body)
        filled = sum(bool(cell) for row in rows[start:] for cell in row)
        regular = sum(_width(row) <= width <= len(row) for row in body)
        names = None if header is None else tuple(rows[header][margin:width])
        if names and len(names) == 1 and re.search(r"\S,\S", names[0]):
            return None  # under the header "a,b", the row "1,2" is not one number
        score = sum(counts[start:]) / filled, regular / len(rows)
        return cls(separator, margin, width - margin, names, start, score)


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a line that holds a number is a row, perhaps a faulty one, rather than a title."""
    return _width(cells) == width or all(is_number(cell) for cell in cells if cell)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


def _commented_names(comment: str, layout: _Layout) -> tuple[str, ...] | None:
    numbered = re.split(r"(?:^|\s)\d+:", comment)[1:]  # CLASS writes "1:l 2:TT"
    for names in (numbered, _split(comment, layout.separator), comment.split()):
        if len(names) == layout.width and not any(map(is_number, names)):
            return tuple(name.strip() for name in names)
    return None
