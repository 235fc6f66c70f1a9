"""The helium that big-bang nucleosynthesis makes."""

from typing import Any

import numpy as np

from tensorcl.errors import InputError

STANDARD_NEFF = 3.046  # from which CLASS counts the table's extra species
_CENTRAL_OMBH2 = 0.0224
_OMBH2, _NEFF = (0.0073, 0.0329), (0.046, 6.046)  # the ends of the table

# Of x^i n^j in row i and column j, from scripts/fit_helium.py.
COEFFICIENTS = [
    [2.453072e-01, 1.335604e-02, -9.523901e-04, 1.021591e-04, -1.115384e-05],
    [9.551604e-03, -1.180684e-05, -8.883110e-06, 2.810991e-06, -4.803509e-07],
    [-7.332349e-04, -7.566960e-05, 3.206209e-06, -3.449674e-07, 5.672623e-08],
    [6.292014e-04, 7.753035e-05, -1.122617e-06, 1.014974e-07, 2.128091e-08],
]


def variables(ombh2: Any, Neff: Any) -> tuple[Any, Any]:
    """x and n, in which YHe is nearly a polynomial."""
    return np.log(ombh2 / _CENTRAL_OMBH2), Neff - STANDARD_NEFF


def bbn_helium(ombh2: float, Neff: float) -> float:
    """YHe from nucleosynthesis, for an Neff that counts all radiation but the photons.

    A least-squares fit to CLASS's table sBBN_2025.dat (from PArthENoPE 3.0), good to 1e-4.
    """
    if not (_OMBH2[0] <= ombh2 <= _OMBH2[1] and _NEFF[0] <= Neff <= _NEFF[1]):
        raise InputError(
            f"YHe = BBN is known up to omega_b = {_OMBH2[1]} and Neff = {_NEFF[1]}, and down to "
            f"{_OMBH2[0]} and {_NEFF[0]}. Give YHe."
        )
    helium = np.polynomial.polynomial.polyval2d(*variables(ombh2, Neff), COEFFICIENTS)
    return round(float(helium), 12)
