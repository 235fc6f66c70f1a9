"""The plain solver: section 2 of Pritchard & Kamionkowski (2005), with no shortcut.

It takes minutes where the fast solver takes a hundredth of a second, and is there to check that
one. They share the `History` and nothing else. Its files are best read in this order:

    equations      the wave, and the Legendre moments of photons and neutrinos
    modes          their solution, by an adaptive solver
    bessel         the projection kernels
    line_of_sight  the integral over time, which gives Delta_l(k)
    power          the integral over k, which gives C_l
    chain          all of these in turn
"""

from tensorcl.direct.chain import spectra_at

__all__ = ["spectra_at"]
