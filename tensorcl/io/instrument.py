"""Instrument files: a table with a header, and a row for each channel."""

import re

from tensorcl.errors import InputError, unknown_name
from tensorcl.inference.experiments.instrument import COLUMNS, MAX_CHANNELS, Instrument
from tensorcl.io.text.reading import PathLike
from tensorcl.io.text.table import Table, fold, read_table

__all__ = ["read_instrument"]

FORMAT_VERSION = 1
SHARED = ("f_sky", "lmin", "lmax", "delensing", "format_version")
REQUIRED = ("frequency", "beam", "depth", "f_sky", "lmin", "lmax")
LABELS = ("name", "notes")  # columns for the user's own text
UNITS = {"frequency": "GHz", "beam": "arcmin", "depth": "muK arcmin"}

_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


def read_instrument(path: PathLike) -> Instrument:
    """Read an `Instrument` from a table whose columns are named after its attributes.

    frequency, beam, depth, f_sky, lmin and lmax are needed; l_knee, alpha, delensing and
    format_version are optional. A value that the channels share may be blank after the first row.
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
    if {_plain(unit) for unit in UNITS.values()} & set(map(_plain, table.names)):
        raise InputError(f"{table.path} has a row of units. Put them in the header: beam (arcmin).")
    known = {fold(name): name for name in (*COLUMNS, *SHARED, *LABELS)}
    columns: dict[str, int] = {}
    for index, heading in enumerate(table.names):
        word, unit = _HEADING.fullmatch(heading).groups()  # type: ignore[union-attr]
        if (name := known.get(fold(word))) is None:
            raise InputError(f"{table.path}: {unknown_name('column', heading, known.values())}")
        if name in columns:
            raise InputError(f"{table.path} has two columns for {name}. Keep one.")
        if unit and _plain(unit) != _plain(UNITS.get(name, "")):
            wanted = f"be in {UNITS[name]}" if name in UNITS else "have no unit"
            raise InputError(f"{table.path}: {name} must {wanted}, not {unit!r}.")
        columns[name] = index
    return columns


def _plain(unit: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("mu|\u00b5|\u03bc", "u", unit.lower()))


def _shared(table: Table, name: str, column: int) -> float:
    [value] = table.row(0, [column])
    for row in range(1, len(table)):
        if table.cells(row)[column] and table.row(row, [column]) != [value]:
            raise InputError(
                f"{table.where(row)}: the channels share {name}, which the first row gives as "
                f"{value:g}."
            )
    return value
