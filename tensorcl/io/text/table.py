"""Tables of numbers, with or without a header, whatever separates their columns."""

import csv
import dataclasses
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError
from tensorcl.io.text.headings import are_units, with_units
from tensorcl.io.text.headings import fold as fold
from tensorcl.io.text.reading import PathLike, has_decimal_comma, is_number, parse_number, read_text

SEPARATORS = ("\t", ";", "|", ",", " ")  # in order of preference; " " is any white space
SAMPLE = 50  # lines from which the layout is worked out
LONGEST_LINE = 100_000
SUMMARY_ROUNDING = 1e-3  # how far a row "mean" may be from the mean, and still be that

# Spreadsheets quote a comment that holds a separator, and begin their error values with "#".
_COMMENT = re.compile(r'[\s,;"]*#(?!N/A|NUM!|REF!|NAME\?|VALUE!|DIV/0!)')
# Empty cells, a rule under the header, or a Markdown fence.
_BLANK = re.compile(r'[\s,;|"]*|[\s|:+=-]{3,}|```\w*\s*')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# A comment, in which a quotation mark means nothing, or else a whole cell in quotation marks.
_COMMENT_OR_QUOTED = re.compile(r'(?m)^[ \t]*#.*|(?<![^\s,;|])"(?:[^"]++|"")*+"(?![^\s,;|])')
_FIGURES = r"(?:[^a-z]++|(?<=[\d.])[ed](?=[-+\d]))*+"  # numbers and separators, but no words
_SUM = r"(?:grand |sub-?)?(?:total|sum)s?\b"
_TOTAL = re.compile(
    rf"(?=.*\d){_FIGURES}{_SUM}{_FIGURES}"  # the only word in its row
    rf'|[\s,;|"]*{_SUM}[:" ]*(?=[,;|\t])(?=.*[,;|\t][\s"]*[-+.]?\d).*',  # or its whole first cell
    re.IGNORECASE,
)
# These may also be the labels of real rows, so their numbers decide.
_STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    **dict.fromkeys(("mean", "average", "avg"), np.mean),
    **dict.fromkeys(("min", "minimum"), np.min),
    **dict.fromkeys(("max", "maximum"), np.max),
    **dict.fromkeys(("std", "stdev", "sd"), lambda values: np.std(values, ddof=1)),
    "median": np.median,
    "count": len,
}


@dataclass(frozen=True)
class Table:
    """The rows of a file. A faulty row raises an error only when its cells are asked for.

    Attributes:
        path: The file.
        names: The header: a row above the data, or else the last comment above the data if it
            has one word for each column. None if there is neither. A row of units below it is
            joined to it, as in "H0 [km/s/Mpc]".
        width: The number of columns.
        notes: The rows that hold figures or units, and are not data.
    """

    path: str
    names: tuple[str, ...] | None
    width: int
    _rows: Sequence[tuple[int, str]]
    _separator: str
    _margin: int
    _decimal_comma: bool
    notes: tuple[str, ...] = ()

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


def read_table(path: PathLike) -> Table:
    """Read a table, passing over blank rows, comments, totals and any title above the header."""
    lines, comments, notes = [], [], []
    for number, line in _records(read_text(path)):
        if comment := _COMMENT.match(line):
            comments.append((number, line[comment.end() :][:LONGEST_LINE].strip('# \t,;"')))
        elif len(line) > LONGEST_LINE:
            raise InputError(f"{path}, line {number}: longer than {LONGEST_LINE} characters.")
        elif _TOTAL.fullmatch(line):
            notes.append(f"Line {number} holds totals, and is passed over.")
        elif not _BLANK.fullmatch(line):
            lines.append((number, _TRAILING_COMMENT.sub("", line)))

    sample = [line for _, line in lines[:SAMPLE]]
    layouts = [_Layout.of(sample, separator) for separator in SEPARATORS]
    layout = max(filter(None, layouts), key=lambda layout: layout.score, default=None)
    if layout is None:
        raise InputError(f"{path} has no rows of numbers.")

    rows = lines[layout.start :]
    if layout.units is not None:
        number, line = lines[layout.units]
        if layout.separator == " " and len(_split(line, " ")) != layout.width:
            raise InputError(
                f"{path}, line {number}: expected a unit without spaces, or -, for each of the "
                f"{layout.width} columns."
            )
        notes.append(f"Line {number} is read as the units of the columns.")
    names = _names(layout, lines, comments)
    decimal_comma = any(
        has_decimal_comma(cell)
        for _, line in rows
        if ('"' if layout.separator == "," else ",") in line
        for cell in _split(line, layout.separator)
    )
    table = Table(
        str(path), names, layout.width, rows, layout.separator, layout.margin, decimal_comma
    )
    return _without_statistics(dataclasses.replace(table, notes=tuple(notes)))


def _records(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line break inside a quoted cell becomes a space."""
    if '"' in text:  # `read_text` has left no CR, so that can mark the breaks
        text = _COMMENT_OR_QUOTED.sub(lambda match: match[0].replace("\n", "\r"), text)
    number = 1
    for record in text.split("\n"):
        yield number, record.replace("\r", " ")
        number += 1 + record.count("\r")


def _names(
    layout: "_Layout", lines: list[tuple[int, str]], comments: list[tuple[int, str]]
) -> tuple[str, ...] | None:
    """The header that the layout found, or else the one in a comment or title."""
    first_row, top = lines[layout.start][0], layout.start
    if layout.header is not None:
        top = layout.header
    elif layout.units is not None:
        top = layout.units
    titles = [(number, line.strip(' \t,;"')) for number, line in lines[:top]]
    above = [(n, text) for n, text in sorted(comments + titles) if text and n < first_row]
    units = [] if layout.units is None else layout.cells(lines[layout.units][1])
    names = None if layout.header is None else layout.cells(lines[layout.header][1])

    # A title may have as many words as there are columns. A gap sets it off from the real header.
    if above and (names is None or above[-1][0] > lines[top][0] + 1):
        commented = [_commented_names(text, layout) for _, text in above[-2:]]
        if len(commented) == 2 and commented[0] and are_units(commented[1]):
            names, units = commented
        else:
            names = commented[-1] or names
    return with_units(names, units) if names else None


def _without_statistics(table: Table) -> Table:
    """The table without the rows at its foot, such as "mean", that sum up the others."""

    def statistic(row: int) -> Callable[[np.ndarray], float] | None:
        cells = _split(table._rows[row][1], table._separator)
        return next((_STATISTICS[fold(cell)] for cell in cells if fold(cell) in _STATISTICS), None)

    end = len(table)
    while end > 2 and statistic(end - 1):
        end -= 1
    data = dataclasses.replace(table, _rows=table._rows[:end])
    rows, notes = list(data._rows), list(table.notes)
    for row in range(end, len(table)):
        try:
            columns = [i for i, cell in enumerate(table.cells(row)) if is_number(cell)]
            expected = [statistic(row)(values) for values in data.numbers(columns).T]  # type: ignore[misc]
            is_summary = np.allclose(table.row(row, columns), expected, SUMMARY_ROUNDING, atol=0)
        except InputError:
            is_summary = False
        if is_summary:
            notes.append(f"Line {table._rows[row][0]} sums up the other rows, and is passed over.")
        else:
            rows.append(table._rows[row])
    return dataclasses.replace(table, _rows=rows, notes=tuple(notes))


@dataclass(frozen=True)
class _Layout:
    """How the first lines of a file read with one separator, and how plausible that is."""

    separator: str
    margin: int  # empty columns on the left
    width: int
    header: int | None  # this and the next two are places among the lines
    units: int | None
    start: int  # the first line of data
    score: tuple[float, float]  # the share of cells that are numbers, and of rows that are regular

    @classmethod
    def of(cls, lines: list[str], separator: str) -> "_Layout | None":
        rows = [_split(line, separator) for line in lines]
        counts = [0 if are_units(row) else sum(map(is_number, row)) for row in rows]
        numeric = [i for i, count in enumerate(counts) if count]
        if not numeric or not (separator == " " or any(separator in lines[i] for i in numeric)):
            return None
        # Among equally common kinds of row the last wins, since titles come first.
        kinds = Counter((counts[i], _width(rows[i])) for i in reversed(numeric))
        usual_count, width = kinds.most_common(1)[0][0]
        first = next(i for i in numeric if counts[i] >= usual_count and _is_data(rows[i], width))

        texts = [i for i in range(first) if not counts[i]]
        units = texts.pop() if texts and _has_units_for(rows[texts[-1]], rows[first]) else None
        headers = [i for i in texts if _width(rows[i]) >= width]
        header = headers[-1] if headers else None
        if header is not None and _width(rows[header]) > len(rows[first]):
            header = None  # a title with more words than there are columns
        if header is None:
            start = next(i for i in numeric if _is_data(rows[i], width))
        else:
            start, width = max(header, units or 0) + 1, _width(rows[header])

        body = rows[start:] if header is None else [rows[header], *rows[start:]]
        margin = min(next((i for i, cell in enumerate(row) if cell), width) for row in body)
        if header is not None and width - margin == 1 and re.search(r"\S,\S", rows[header][margin]):
            return None  # under the header "a,b", the row "1,2" is not one number
        filled = sum(bool(cell) for row in rows[start:] for cell in row)
        regular = sum(_width(row) <= width <= len(row) for row in body)
        score = sum(counts[start:]) / filled, regular / len(rows)
        return cls(separator, margin, width - margin, header, units, start, score)

    def cells(self, line: str) -> list[str]:
        return _split(line, self.separator)[self.margin :][: self.width]


def _has_units_for(cells: list[str], data: list[str]) -> bool:
    """Whether a row holds units. Above a column of text it may hold anything."""
    above_numbers = [cell for cell, below in zip(cells, data, strict=False) if is_number(below)]
    return are_units(cells) or (len(cells) == len(data) and are_units(above_numbers))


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


def _commented_names(comment: str, layout: _Layout) -> list[str]:
    """A name for each column, or nothing if the comment does not have that many."""
    numbered = re.split(r"(?:^|\s)\d+:", comment)[1:]  # CLASS writes "1:l 2:TT"
    bracketed = re.findall(r"[^\s(\[]+(?:\s*(?:\(.*?\)|\[.*?\])\S*)*", comment)  # "k [h/Mpc]  P"
    separated = [] if layout.separator == " " else _split(comment, layout.separator)
    for names in (numbered, separated, bracketed, _split(comment, " ")):
        if len(names) == layout.width and (are_units(names) or not any(map(is_number, names))):
            return [name.strip() for name in names]
    return []
