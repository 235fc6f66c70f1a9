"""Rows from a CSV table, or from a chain of GetDist, CosmoMC or Cobaya."""

import difflib
import glob
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tensorcl.batch.rows import Rows
from tensorcl.errors import InputError
from tensorcl.history.scales import Scales
from tensorcl.io.formats import native
from tensorcl.io.text.reading import MEGABYTE, PathLike, read_text
from tensorcl.io.text.table import Table, fold, read_table
from tensorcl.parameters.cosmology import Cosmology

MISSPELT = 0.8  # how like a parameter an unknown column is before it is refused


class _Meaning(NamedTuple):
    parameter: str
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray


# Column names after `fold`. Where several give one parameter, the first in this table is used.
_COLUMNS = {
    fold(name): _Meaning(name) for name in (*Cosmology.RANGES, *Scales.RANGES, *native.POWER_LAW)
}
_COLUMNS |= {
    fold(column): _Meaning(parameter)
    for parameter, columns in {
        "H0": ["hubble"],
        "ombh2": ["omegabh2"],
        "omch2": ["omegach2"],
        "tau_reio": ["tau"],
        "mnu": ["m_ncdm"],
        "Neff": ["nnu"],
        "YHe": ["yheused", "Y_p"],
        "w0": ["w", "w0_fld"],
        "wa": ["wa_fld"],
        "alpha_T": ["ntrun"],
    }.items()
    for column in columns
}
_COLUMNS["h"] = _Meaning("H0", lambda h: 100 * h)
_COLUMNS |= dict.fromkeys(
    map(fold, ("logA", "ln10^{10}A_s", "ln_A_s_1e10")), _Meaning("A_s", lambda x: 1e-10 * np.exp(x))
)
# In these the letter case matters: Omega_b is not omega_b.
_CASED = {"omega_b": "ombh2", "omega_cdm": "omch2"}
# Columns that we do not convert. Each may be passed over only if that parameter has a column too.
_STAND_INS = {
    "H0": r"(100\*?|cosmomc)?theta.*",
    "ombh2": r"omegab|omb",
    "omch2": r"omega(c|cdm|m|mh2)|omm(h2)?",
    "tau_reio": r"zrei?o?",
    "mnu": r"omnuh2|omega(nuh2|ncdm)",
    "Neff": r"nur",
    "A_s": r"sigma8|s8",
    "r": r"r\d+|logr|log10r|lnr|at",
}
_LACKING = {"omk": "curvature", "omegak": "curvature", "meffsterile": "sterile neutrinos"}
_NUMBERED = re.compile(r"[._]\d+$")


def read_rows(path: PathLike) -> Rows:
    """Read a table whose header names parameters, or a chain.

    For a chain, give one of its files or the root that they share. No burn-in is removed.
    A faulty row does not raise an error: it is listed in the result's `errors`.
    """
    tables = [read_table(file) for file in _files(Path(path))]
    names = _names(tables[0])
    if any(_names(table) != names for table in tables):
        raise InputError(f"The files of the chain {path} have different columns.")
    folded = [fold(name) for name in names]
    is_chain = folded[:2] == ["weight", "minuslogpost"]
    used = _parameter_columns(names, str(path))
    lacking = [i for i, name in enumerate(folded) if name in _LACKING]
    columns = [column for column, _ in used.values()] + lacking + [0] * is_chain
    ignored = [name for i, name in enumerate(names) if name and i not in columns]
    ignored = ignored[is_chain:]  # a chain's second column is the posterior
    _check_ignored(ignored, list(used), is_chain, str(path))

    numbers, errors = np.full((sum(map(len, tables)), len(columns)), np.nan), {}
    for index, (table, row) in enumerate((t, row) for t in tables for row in range(len(t))):
        try:
            numbers[index] = table.row(row, columns)
        except InputError as error:
            errors[index] = str(error).replace(table.path, Path(table.path).name)
    for position, column in enumerate(lacking, len(used)):
        for index in np.flatnonzero(np.abs(numbers[:, position]) > 0).tolist():
            errors[index] = f"{names[column]} is not 0: tensorcl has no {_LACKING[folded[column]]}."

    values = {name: convert(numbers[:, i]) for i, (name, (_, convert)) in enumerate(used.items())}
    notes = [f"Columns passed over: {', '.join(ignored)}."] if ignored else []
    return Rows(values, errors, numbers[:, -1] if is_chain else None, tuple(notes))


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
                return ("weight", "minuslogpost", *names)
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


def _parameter_columns(names: Sequence[str], path: str) -> dict[str, tuple[int, Callable]]:
    """The column of each parameter, and the function that converts it."""
    bare = [re.sub(r"\s*[\[(].*[\])]$|\*$", "", name) for name in names]  # without units
    used: dict[str, tuple[int, Callable]] = {}
    for spelling, (parameter, convert) in _COLUMNS.items():
        found = [i for i, name in enumerate(bare) if fold(name) == spelling]
        if len(found) > 1:
            raise InputError(f"{path} has {len(found)} columns for {parameter}. Keep one.")
        if found:
            used.setdefault(parameter, (found[0], convert))
    for name in _CASED.keys() & bare:
        used.setdefault(_CASED[name], (bare.index(name), np.asarray))
    return dict(sorted(used.items(), key=lambda item: item[1][0]))


def _check_ignored(ignored: list[str], used: list[str], is_chain: bool, path: str) -> None:
    for name in ignored:
        for parameter, pattern in _STAND_INS.items():
            if parameter not in used and re.fullmatch(pattern, fold(name)):
                raise InputError(
                    f"{path}: the column {name} is not converted. Add a column for {parameter}."
                )
        close = difflib.get_close_matches(fold(name), _COLUMNS, 1, MISSPELT)
        if close and not is_chain and (meant := _COLUMNS[close[0]].parameter) not in used:
            raise InputError(f"{path}: unknown column {name!r}. Did you mean {meant!r}?")
    if not used:
        raise InputError(
            f"{path}: none of its columns, {', '.join(ignored)}, is a parameter such as H0 or r."
        )
