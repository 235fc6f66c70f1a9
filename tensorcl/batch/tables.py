"""Rows from a CSV table, or from a chain of GetDist, CosmoMC or Cobaya."""

import glob
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from tensorcl.batch.columns import LACKING, check_ignored, parameter_columns
from tensorcl.batch.rows import Rows
from tensorcl.errors import InputError
from tensorcl.io.text.headings import fold
from tensorcl.io.text.reading import MEGABYTE, PathLike, read_text
from tensorcl.io.text.table import Table, read_table

_NUMBERED = re.compile(r"[._]\d+$")
_CHAIN_COLUMNS = ("weight", "minuslogpost")


def read_rows(path: PathLike, *, given: Collection[str] = ()) -> Rows:
    """Read a table whose header names parameters, or a chain.

    For a chain, give one of its files or the root that they share. No burn-in is removed.
    A faulty row does not raise an error: it is listed in the result's `errors`.

    Args:
        path: The file, or the root of a chain.
        given: The parameters that you set yourself. A column that stands in for one of them, as
            `zrei` does for `tau_reio`, is then passed over instead of refused.
    """
    tables = [read_table(file) for file in _files(Path(path))]
    names = _names(tables[0])
    if any(_names(table) != names for table in tables):
        raise InputError(f"The files of the chain {path} have different columns.")
    is_chain = tuple(map(fold, names[:2])) == _CHAIN_COLUMNS
    used = parameter_columns(names, str(path))
    lacking = [i for i, name in enumerate(names) if fold(name) in LACKING]
    columns = [column.index for column in used.values()] + lacking
    ignored = {
        i: name
        for i, name in enumerate(names)
        if name and i not in columns and not (is_chain and i < len(_CHAIN_COLUMNS))
    }

    notes = [note for table in tables for note in table.notes]
    notes += [f"Columns passed over: {', '.join(ignored.values())}."] if ignored else []
    notes += check_ignored(
        ignored, lambda i: _numbers(tables, [i])[0][:, 0], used, given, is_chain, str(path)
    )
    numbers, errors = _numbers(tables, [*columns, 0] if is_chain else columns)
    for position, column in enumerate(lacking, len(used)):
        physics = LACKING[fold(names[column])]
        for index in np.flatnonzero(np.abs(numbers[:, position]) > 0).tolist():
            errors[index] = f"{names[column]} is not 0: tensorcl has no {physics}."
    values = {name: column.convert(numbers[:, i]) for i, (name, column) in enumerate(used.items())}
    return Rows(values, errors, numbers[:, -1] if is_chain else None, tuple(notes))


def _numbers(tables: Sequence[Table], columns: list[int]) -> tuple[np.ndarray, dict[int, str]]:
    """These columns of all the tables, with NaN in each faulty row, and the faults by row."""
    rows = [(table, row) for table in tables for row in range(len(table))]
    numbers, errors = np.full((len(rows), len(columns)), np.nan), {}
    for index, (table, row) in enumerate(rows):
        try:
            numbers[index] = table.row(row, columns)
        except InputError as error:
            errors[index] = str(error).replace(table.path, Path(table.path).name)
    return numbers, errors


def _files(path: Path) -> list[Path]:
    if path.exists():
        return [path]
    chain = re.compile(re.escape(path.name) + r"([._]\d+)?\.txt")
    found = [
        file
        for file in path.parent.glob(f"{glob.escape(path.name)}*")
        if chain.fullmatch(file.name)
    ]
    return sorted(found, key=lambda file: (len(file.name), file.name)) or [path]


def _names(table: Table) -> tuple[str, ...]:
    """The column names: from GetDist's file of them beside the table, or else from the header."""
    file = Path(table.path)
    for root in (file.stem, _NUMBERED.sub("", file.stem)):
        listing = file.with_name(f"{root}.paramnames")
        if listing.is_file() and not (table.names and fold(table.names[0]) == "weight"):
            lines = (line.split() for line in read_text(listing, MEGABYTE).split("\n"))
            names = [words[0].rstrip("*") for words in lines if words and words[0][0] != "#"]
            if len(names) + 2 == table.width:
                return (*_CHAIN_COLUMNS, *names)
            if not table.names:
                raise InputError(
                    f"{listing} names {len(names)} parameters, but {file} has {table.width - 2}."
                )
    if table.names is None:
        raise InputError(
            f"{file} has no header that names its {table.width} columns, and no .paramnames file "
            "beside it. Add a first row such as H0,r."
        )
    return table.names
