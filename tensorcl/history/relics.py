"""Densities today of photons and thermal relics, in which other codes state their neutrinos."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tensorcl.history import constants as si
from tensorcl.history.expansion import MASSIVE_NEFF, NEUTRINO_OVER_PHOTON, Expansion
from tensorcl.parameters.cosmology import Cosmology

STANDARD_TEMPERATURE = (4 / 11) ** (1 / 3)  # of neutrinos, in units of TCMB
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_FASTEST = 40.0  # momentum over temperature at which the integrals stop: 1e-13 of them is beyond


class Species(NamedTuple):
    """A massive neutrino: its share of Neff, and its Omega h^2 today."""

    neff: float
    density: float


def photon_density(TCMB: float) -> float:
    """Omega h^2 of photons."""
    return float(Expansion(Cosmology()).photons * (TCMB / Cosmology.TCMB) ** 4)


def massless_density(neff: float, TCMB: float) -> float:
    """Omega h^2 of massless neutrinos."""
    return neff * NEUTRINO_OVER_PHOTON * photon_density(TCMB)


def thermal_species(mass: float, temperature: float, TCMB: float) -> Species:
    """A Fermi-Dirac relic of `mass` in eV, whose `temperature` is in units of TCMB."""
    neff = (temperature / STANDARD_TEMPERATURE) ** 4
    q = _FASTEST / 2 * (_NODES + 1)  # momentum over temperature
    number = _WEIGHTS * q**2 / (np.exp(q) + 1)
    energy = np.hypot(q, mass * si.EV / (si.K_B * temperature * TCMB))
    return Species(neff, massless_density(neff, TCMB) * float(number @ energy / (number @ q)))


def our_species(mnu: float, Neff: float, TCMB: float, N_massive: float = 1.0) -> Species:
    """The massive species of a `Cosmology`, taken together."""
    temperature = STANDARD_TEMPERATURE * min(Neff / N_massive, MASSIVE_NEFF) ** 0.25
    if temperature == 0:
        return Species(0.0, 0.0)
    return Species(*(N_massive * x for x in thermal_species(mnu / N_massive, temperature, TCMB)))


def equivalent_number(species: Sequence[Species]) -> float:
    """The `N_massive` whose equal masses slow down when these species do; it may be out of range.

    For masses m at the standard temperature it is (sum m)^2 / sum m^2. With the same density today,
    the density then agrees to order m^2 while they are fast, and to order m once they are slow.
    """
    density = sum(s.density for s in species)
    return density**2 / sum(s.density**2 / s.neff for s in species) / MASSIVE_NEFF
