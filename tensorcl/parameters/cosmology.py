"""The parameters of a flat universe."""

from collections.abc import Iterator

from tensorcl.parameters.base import Limit, Parameters, Scalar
from tensorcl.parameters.declarations import number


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

    H0: Scalar = number(
        67.36, (45.0, 100.0), unit="km/s/Mpc", label="H_0", camb="H0", classy="H0",
        aliases=("hubble",),
    )  # fmt: skip
    ombh2: Scalar = number(
        0.02237, (0.009, 0.045), label=r"\Omega_b h^2", camb="ombh2", classy="omega_b",
        aliases=("omegabh2",),
    )  # fmt: skip
    omch2: Scalar = number(
        0.12, (0.04, 0.32), label=r"\Omega_c h^2", camb="omch2", classy="omega_cdm",
        aliases=("omegach2",),
    )  # fmt: skip
    tau_reio: Scalar = number(
        0.0544, (0.01, 0.16), or_zero=True, label=r"\tau_\mathrm{reio}", camb="tau",
        classy="tau_reio",
    )  # fmt: skip
    mnu: Scalar = number(0.06, (0.0, 0.35), unit="eV", label=r"m_\nu", camb="mnu", classy="m_ncdm")
    Neff: Scalar = number(3.044, (0.9, 6.5), label=r"N_\mathrm{eff}", camb="nnu")
    YHe: Scalar = number(
        0.2454, (0.15, 0.35), label=r"Y_\mathrm{He}", camb="YHe", classy="YHe",
        aliases=("yheused", "Y_p"),
    )  # fmt: skip
    TCMB: Scalar = number(
        2.7255, (2.6, 2.85), unit="K", label=r"T_\mathrm{CMB}", camb="TCMB", classy="T_cmb"
    )
    w0: Scalar = number(-1.0, (-2.0, -0.3), label="w_0", camb="w", classy="w0_fld")
    wa: Scalar = number(0.0, (-3.0, 2.0), label="w_a", camb="wa", classy="wa_fld")

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        yield Limit(
            "w0 + wa", self.w0 + self.wa, -5.0, 0.0, "Dark energy must not outgrow matter early on."
        )
