"""The parameters of a flat universe."""

from collections.abc import Iterator
from typing import ClassVar

from tensorcl.parameters.base import Limit, Parameters, Scalar


class Cosmology(Parameters):
    """A flat cosmology. The defaults are Planck 2018 (arXiv:1807.06209, table 2).

    Attributes:
        H0: Hubble constant, in km/s/Mpc.
        ombh2: Physical density of baryons, Omega_b h^2.
        omch2: Physical density of cold dark matter, Omega_c h^2.
        tau_reio: Optical depth of reionisation. 0 turns reionisation off.
        mnu: Mass of the one massive neutrino species, in eV.
        Neff: Effective number of neutrino species, the massive one included.
        YHe: Helium mass fraction.
        TCMB: CMB temperature today, in K.
        w0: Dark-energy equation of state today.
        wa: Its slope: w(a) = w0 + wa (1 - a).
    """

    H0: Scalar = 67.36
    ombh2: Scalar = 0.02237
    omch2: Scalar = 0.12
    tau_reio: Scalar = 0.0544
    mnu: Scalar = 0.06
    Neff: Scalar = 3.044
    YHe: Scalar = 0.2454
    TCMB: Scalar = 2.7255
    w0: Scalar = -1.0
    wa: Scalar = 0.0

    RANGES: ClassVar = {
        "H0": (45.0, 100.0),
        "ombh2": (0.009, 0.045),
        "omch2": (0.04, 0.32),
        "tau_reio": (0.01, 0.16),
        "mnu": (0.0, 0.35),
        "Neff": (0.9, 6.5),
        "YHe": (0.15, 0.35),
        "TCMB": (2.6, 2.85),
        "w0": (-2.0, -0.3),
        "wa": (-3.0, 2.0),
    }

    def limits(self) -> Iterator[Limit]:
        for limit in super().limits():
            yield limit._replace(zero_allowed=limit.name == "tau_reio")
        yield Limit(
            "w0 + wa", self.w0 + self.wa, -5.0, 0.0, "Dark energy must not outgrow matter early on."
        )
