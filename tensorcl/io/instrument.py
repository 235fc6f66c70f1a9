"""Instrument files: a table with a header, and a row for each channel."""

import logging

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.experiments.instrument import COLUMNS, MAX_CHANNELS, Instrument
from tensorcl.io.text.headings import Heading, fold
from tensorcl.io.text.reading import PathLike, is_number, one_line
from tensorcl.io.text.table import Table, read_table
from tensorcl.spelling import misspelt, resembles

__all__ = ["read_instrument"]

FORMAT_VERSION = 1
SHARED = ("f_sky", "lmin", "lmax", "delensing", "format_version")
REQUIRED = ("frequency", "beam", "depth", "f_sky", "lmin", "lmax")
LABELS = ("name", "notes")  # columns for the user's own text
UNITS = {"frequency": "GHz", "beam": "arcmin", "depth": "muK arcmin"}

logger = logging.getLogger("tensorcl")


def read_instrument(path: PathLike) -> Instrument:
    """Read an `Instrument` from a table whose columns are named after its attributes.

    frequency, beam, depth, f_sky, lmin and lmax are needed; l_knee, alpha, delensing and
    format_version are optional. A value that the channels share may be blank after the first row.
    Other columns are passed over with a note, unless they look like one that is missing.
    """
    table = read_table(path)
    columns = _columns(table)
    if len(table) > MAX_CHANNELS:
        raise InputError(f"{path} has {len(table)} channels, and the limit is {MAX_CHANNELS}.")
    values: dict = {name: _shared(table, name, columns[name]) for name in SHARED if name in columns}
    if (version := values.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version:g}, and this tensorcl reads {FORMAT_VERSION}. "
            "Upgrade tensorcl."
        )
    if missing := [name for name in REQUIRED if name not in columns]:
        raise InputError(f"{path} has no column for {', '.join(missing)}. Add one for each.")
    values |= {name: table.column(columns[name]) for name in COLUMNS if name in columns}
    try:
        return Instrument(**values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _columns(table: Table) -> dict[str, int]:
    if table.names is None:
        raise InputError(f"{table.path} needs a header that names {', '.join(REQUIRED)}.")
    known = {fold(name): name for name in (*COLUMNS, *SHARED, *LABELS)}
    columns: dict[str, int] = {}
    others: dict[int, str] = {}
    for index, heading in enumerate(map(Heading.of, table.names)):
        name = known.get(fold(heading.name))
        if name is None:
            others[index] = heading.name
        elif name in columns:
            raise InputError(f"{table.path} has two columns for {name}. Keep one.")
        elif not heading.allows(UNITS.get(name, "")):
            wanted = f"be in {UNITS[name]}" if name in UNITS else "have no unit"
            raise InputError(f"{table.path}: {name} must {wanted}, not {heading.unit!r}.")
        else:
            columns[name] = index

    absent = [name for name in (*COLUMNS, *SHARED) if name not in columns]
    for index, other in others.items():
        holds_numbers = is_number(table.cells(0)[index])
        if misspelt(other, absent) or (holds_numbers and resembles(other, absent)):
            raise InputError(f"{table.path}: {unknown_name('column', other, known.values())}")
    passed_over = ", ".join(filter(None, others.values()))
    for note in (*table.notes, *([f"Columns passed over: {passed_over}."] if passed_over else [])):
        logger.warning("%s", one_line(f"{table.path}: {note}"))
    return columns


def _shared(table: Table, name: str, column: int) -> float:
    [value] = table.row(0, [column])
    for row in range(1, len(table)):
        if table.cells(row)[column] and table.row(row, [column]) != [value]:
            raise InputError(
                f"{table.where(row)}: the channels share {name}, which the first row gives as "
                f"{value:g}."
            )
    return value
