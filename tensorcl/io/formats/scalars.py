"""Tables of lensed scalar spectra, as CAMB and CLASS write them."""

import logging
from pathlib import Path

import numpy as np
from jaxtyping import Float

from tensorcl.errors import InputError
from tensorcl.io.text.headings import Heading, fold
from tensorcl.io.text.reading import PathLike, one_line
from tensorcl.io.text.table import Table, read_table

logger = logging.getLogger("tensorcl")

SPECTRA = ("tt", "ee", "bb", "te")
_MULTIPOLE = ("l", "ell")
_MICROKELVIN = 2.7255e6  # CLASS's own format is in units of the temperature
# The largest D_l of TT above l = 30, in muK^2, is about 5,700. Anything else is in other units.
_FIRST_PEAK, _ABOVE_PLATEAU = (500.0, 50_000.0), 30


def read_scalars(path: PathLike) -> Float[np.ndarray, "ell 4"]:
    """C_l of TT, EE, BB and TE in muK^2 from l = 0, which is what `Sky` takes as `scalars`.

    The file is that very array as `.npy`, or a table of l and l (l + 1) C_l / 2 pi. Its header
    names the columns; without one they are l, TT, EE, BB and TE, as in CAMB's lensedCls.dat.
    """
    if not Path(path).is_file():
        raise InputError(f"There is no file {path} of scalar spectra.")
    if Path(path).suffix == ".npy":
        return np.load(path)
    table = read_table(path)
    ell, *columns = table.numbers(_columns(table)).T
    if ell[0] > 2 or not np.array_equal(ell, np.arange(int(ell[0]), int(ell[0]) + len(ell))):
        raise InputError(f"{path} must have a row for every l from 2 upward.")
    dl = np.column_stack(columns)[ell >= 2]
    if (dl[:, :3] < 0).any():
        raise InputError(f"{path} has a negative TT, EE or BB. Name its columns in a header.")
    peak = dl[_ABOVE_PLATEAU:, 0].max(initial=0)
    scale = next((x for x in (1, _MICROKELVIN**2) if _FIRST_PEAK[0] < x * peak < _FIRST_PEAK[1]), 0)
    if not scale:
        raise InputError(
            f"{path}: TT peaks at {peak:.3g}. Expected l (l + 1) C_l / 2 pi, in muK^2 as CAMB "
            "writes it or without units as CLASS does."
        )
    ell = ell[ell >= 2, None]
    return np.pad(2 * np.pi * scale * dl / (ell * (ell + 1)), ((2, 0), (0, 0)))


def _columns(table: Table) -> list[int]:
    if table.names is None and table.width == 1 + len(SPECTRA):
        logger.warning("%s", one_line(f"{table.path}: the columns are taken as l, TT, EE, BB, TE."))
        return list(range(table.width))
    names = [fold(Heading.of(name).name) for name in table.names or ()]
    multipole = next((name for name in _MULTIPOLE if name in names), _MULTIPOLE[0])
    if missing := [name for name in (multipole, *SPECTRA) if name not in names]:
        raise InputError(f"{table.path} needs a header with a column {missing[0].upper()}.")
    return [names.index(name) for name in (multipole, *SPECTRA)]
