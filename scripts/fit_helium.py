"""Print the coefficients of `bbn_helium`, from the table that comes with CLASS. Needs classy.

Usage: python scripts/fit_helium.py
"""

from importlib import resources

import numpy as np
from numpy.polynomial import polynomial

from tensorcl.history import nucleosynthesis

DEGREES = (3, 4)  # in ln(ombh2) and in Neff: the lowest that come within 1e-4


def table() -> np.ndarray:
    """ombh2, Neff and YHe, as three rows."""
    text = resources.files("classy").joinpath("external", "bbn", "sBBN_2025.dat").read_text()
    rows = [line.split() for line in text.splitlines() if not line.startswith("#")]
    ombh2, extra, helium = np.array([row for row in rows if len(row) == 3], float).T
    return np.array([ombh2, extra + nucleosynthesis.STANDARD_NEFF, helium])


def fitted() -> tuple[np.ndarray, float]:
    """The least-squares coefficients, and their largest error."""
    ombh2, Neff, helium = table()
    terms = polynomial.polyvander2d(*nucleosynthesis.variables(ombh2, Neff), DEGREES)
    coefficients = np.linalg.lstsq(terms, helium)[0]
    return coefficients.reshape(np.add(DEGREES, 1)), np.abs(terms @ coefficients - helium).max()


if __name__ == "__main__":
    coefficients, error = fitted()
    for row in coefficients:
        print("    [" + ", ".join(f"{x:.6e}" for x in row) + "],")
    print(f"# largest error {error:.1e}")
