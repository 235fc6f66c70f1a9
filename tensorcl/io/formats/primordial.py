"""Tables of the primordial tensor spectrum."""

import re
from typing import Literal

import numpy as np

from tensorcl.errors import InputError
from tensorcl.io.text.reading import PathLike
from tensorcl.io.text.table import Table, fold, read_table
from tensorcl.parameters.primordial import Tabulated

# Headers, after `fold`. Either may go on with a bracket, as in "k [1/Mpc]" and "P_t(k)".
_WAVENUMBER = re.compile(r"(k|wavenumber)(\W.*|1?/?mpc.*)?")
_POWER = re.compile(r"(p|pk|pt|ph|ptensor|power|tensor|tensorpower)(\W.*)?")
_OTHER_UNITS = re.compile(r"(ln|log|lg).*|(.*\W|k)?(h/?mpc|hz|gpc).*|k/h.*")


def read_primordial(
    path: PathLike, extrapolation: Literal["zero", "constant", "power_law"] | None = None
) -> Tabulated:
    """Read k in 1/Mpc and the dimensionless P_t(k), in rising or falling order of k.

    A table of more than two columns needs a header that names `k` and `P_t`, as that of CLASS's
    `primordial_Pk.dat` does.
    """
    table = read_table(path)
    k, power = table.numbers(_columns(table)).T
    if len(k) < 2:
        raise InputError(f"{path} has one row. A table of P_t needs at least two.")
    direction = 1 if k[-1] > k[0] else -1
    for row in np.flatnonzero(k <= 0).tolist():
        raise InputError(f"{table.where(row)}: k = {k[row]:g}. Give k itself, in 1/Mpc.")
    for row in (np.flatnonzero(direction * np.diff(k) <= 0) + 1).tolist():
        raise InputError(f"{table.where(row)}: k = {k[row]:g} is repeated or out of order.")
    return Tabulated(k[::direction], power[::direction], extrapolation)  # type: ignore[arg-type]


def _columns(table: Table) -> list[int]:
    names = [fold(name) for name in table.names or ()]
    for column, name in enumerate(names):
        if _OTHER_UNITS.fullmatch(name):
            raise InputError(
                f"{table.path}, column {column + 1}: {name!r} is a logarithm or in other units. "
                "Give k in 1/Mpc and P_t itself."
            )
    k, power = (
        [i for i, name in enumerate(names) if header.fullmatch(name)]
        for header in (_WAVENUMBER, _POWER)
    )
    if len(k) == len(power) == 1:
        return k + power
    if table.width == 2:
        return [1, 0] if k == [1] or power == [0] else [0, 1]
    raise InputError(
        f"{table.path} has {table.width} columns. Give two, k and P_t, or name those in a header."
    )
