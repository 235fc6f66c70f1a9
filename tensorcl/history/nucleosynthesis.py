"""The helium that big-bang nucleosynthesis makes."""

import numpy as np

from tensorcl.errors import InputError


def bbn_helium(ombh2: float, Neff: float) -> float:
    """YHe from nucleosynthesis.

    A least-squares fit to CLASS's table sBBN_2025.dat (from PArthENoPE 3.0), good to 2e-4 for
    Neff above 1.05.
    """
    x, n = np.log(ombh2 / 0.0224), Neff - 3.046
    if ombh2 > 0.0329 or n > 3:
        raise InputError("YHe = BBN is known up to omega_b = 0.0329 and Neff = 6.046. Give YHe.")
    baryons = 9.515e-3 * x - 8.201e-4 * x**2 + 5.578e-4 * x**3
    neutrinos = (1.34155e-2 + 4.88e-5 * x) * n - 1.0023e-3 * n**2 + 7.87e-5 * n**3
    return round(float(0.2453408 + baryons + neutrinos), 12)
