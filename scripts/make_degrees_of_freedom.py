"""Write the table of the Standard Model's degrees of freedom that ships in tensorcl/today/.

Usage: python scripts/make_degrees_of_freedom.py TABLE

TABLE is that of Saikawa & Shirai (arXiv:1803.01038), whole or thinned. Its columns are T in GeV,
g_rho and g_s; or those with an uncertainty after each g. Their fitting formula will not do: it is
4% off near 185 MeV.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

TARGET = Path(__file__).parents[1] / "tensorcl" / "today" / "degrees_of_freedom.txt"
TOLERANCE = 5e-5  # on ln(g), as the rows that are kept give it


def thinned(table: np.ndarray) -> np.ndarray:
    """The ends of the table, and then its worst row until none is off by `TOLERANCE`."""
    ln_T, *ln_g = np.log(table).T
    kept = [0, len(table) // 2, len(table) - 1]
    while True:
        misses = [PchipInterpolator(ln_T[kept], y[kept])(ln_T) - y for y in ln_g]
        error = np.abs(misses).max(axis=0)
        if error.max() < TOLERANCE:
            return table[kept]
        kept = sorted([*kept, int(error.argmax())])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    table = np.loadtxt(sys.argv[1])
    table = table[:, [0, 1, 3]] if table.shape[1] == 5 else table
    header = (
        "Degrees of freedom of the Standard Model, by Ken'ichi Saikawa and Satoshi Shirai\n"
        "(arXiv:1803.01038), from the copy of their table in the SGWBProbe repository.\n"
        "Thinned by scripts/make_degrees_of_freedom.py.\nT [GeV]  g_rho  g_s"
    )
    np.savetxt(TARGET, thinned(table[np.argsort(table[:, 0])]), fmt="%.6e", header=header)
