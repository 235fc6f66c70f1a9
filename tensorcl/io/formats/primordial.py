"""Tables of the primordial tensor spectrum."""

import logging
import re
from typing import Literal

import numpy as np

from tensorcl.errors import InputError
from tensorcl.io.text.headings import fold
from tensorcl.io.text.reading import PathLike, one_line
from tensorcl.io.text.table import Table, read_table
from tensorcl.parameters.primordial import Tabulated

logger = logging.getLogger("tensorcl")

# Headers, after `fold`. Each may go on with a bracket, as in "k [1/Mpc]" and "P_t(k)".
_WAVENUMBER = re.compile(r"(k|wavenumber)(\W.*|1?/?mpc.*)?")
_TENSOR_POWER = re.compile(r"(pk?(t|h|tensors?|gw)|tensors?(power)?)k?(\W.*)?")
_ANY_POWER = re.compile(r"(p|pk|power)(\W.*)?")
_OTHER_QUANTITY = re.compile(r"(pk?(s|r|zeta|m|matter)k?|f|freq.*|l|ell)(\W.*)?|.*(scalar|omega).*")
_OTHER_UNITS = re.compile(
    r"(ln|log|lg).*|(.*\W|k)?(h/?mpc|hz|[gk]pc).*|k/h.*|.*mpc(/h|\W*3).*|.*\W1(e|0\^)\d+.*"
)


def read_primordial(
    path: PathLike, extrapolation: Literal["zero", "constant", "power_law"] | None = None
) -> Tabulated:
    """Read k in 1/Mpc and the dimensionless P_t(k), in rising or falling order of k.

    A header that names `k` and `P_t` chooses the columns, as that of CLASS's `primordial_Pk.dat`
    does. Without one, two columns are k and P_t, and three are k, P_s and P_t, as in CLASS's
    external spectra.
    """
    table = read_table(path)
    columns, assumed = _columns(table)
    for note in (*table.notes, *assumed):
        logger.warning("%s", one_line(f"{path}: {note}"))
    k, power = table.numbers(columns).T
    if len(k) < 2:
        raise InputError(f"{path} has one row. A table of P_t needs at least two.")
    if (k <= 0).any():
        row = int(np.argmax(k <= 0))
        raise InputError(f"{table.where(row)}: k = {k[row]:g}. Give k itself, in 1/Mpc.")
    direction = 1 if k[-1] > k[0] else -1
    out_of_order = direction * np.diff(k) <= 0
    if out_of_order.any():
        row = int(np.argmax(out_of_order)) + 1
        raise InputError(f"{table.where(row)}: k = {k[row]:g} is repeated or out of order.")
    return Tabulated(k[::direction], power[::direction], extrapolation)  # type: ignore[arg-type]


def _columns(table: Table) -> tuple[list[int], list[str]]:
    """The columns of k and P_t, and a note if that choice is a guess."""
    names = [fold(name) for name in table.names or ()]

    def named(header: re.Pattern[str]) -> list[int]:
        return [column for column, name in enumerate(names) if header.fullmatch(name)]

    if converted := named(_OTHER_UNITS):
        raise InputError(
            f"{table.path}, column {converted[0] + 1}: {names[converted[0]]!r} is a logarithm or "
            "in other units. Give k in 1/Mpc and P_t itself."
        )
    k, power = named(_WAVENUMBER), named(_TENSOR_POWER) or named(_ANY_POWER)
    if len(k) == len(power) == 1:
        return k + power, []
    if others := named(_OTHER_QUANTITY):
        raise InputError(
            f"{table.path} has {table.names[others[0]]!r}, and no "  # type: ignore[index]
            f"{'column of k' if power else 'tensor column'}. Give k and P_t, under those names."
        )
    if table.width == 2:
        columns = [1, 0] if k == [1] or power == [0] else [0, 1]
        guess = f"The columns {names[columns[0]]} and {names[columns[1]]}" if names else ""
        return columns, [f"{guess} are taken as k in 1/Mpc and P_t."] if names else []
    if table.width == 3 and not names and all(0 < P_s < 1 for P_s in table.column(1)):
        return [0, 2], ["The columns are taken as k, P_s and P_t, as in CLASS's external spectra."]
    raise InputError(
        f"{table.path} has {table.width} columns. Give two, k and P_t, or name those in a header."
    )
