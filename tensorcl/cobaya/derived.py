"""The derived parameters that runs with CAMB or CLASS usually ask for, in those codes' units."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq

from tensorcl.cobaya.names import massive_density
from tensorcl.errors import InputError
from tensorcl.history import constants as si
from tensorcl.history import relics
from tensorcl.history.acoustic import acoustic_angle
from tensorcl.history.recombination import helium_fraction
from tensorcl.history.reionisation import depth_at_redshift
from tensorcl.parameters.cosmology import BY_DEPTH, HIGHEST_REIO_Z, Cosmology
from tensorcl.stages.unperturbed import EARLIEST_TAU, background

# These need scalar perturbations or nuclear physics. A chain gets NaN for them.
UNAVAILABLE = ("sigma8", "sigma8_cb", "DH", "kd", "thetad")

_TIMES = 20_000  # even in ln(tau); the trapezoid rule is then good to 1e-6
_GIGAYEAR = 1e9 * 365.25 * 86400  # s
_JUST_ABOVE = 1e-3  # the lowest midpoint of reionisation that is tried, over its limit


class _Moment(NamedTuple):
    z: float
    sound_horizon: float  # comoving, in Mpc
    distance: float  # comoving, in Mpc


class Derived:
    """The quantities of one cosmology, each computed when first asked for."""

    def __init__(self, cosmology: Any) -> None:
        self.c = cosmology

    def __getitem__(self, name: str) -> float:
        if name in UNAVAILABLE:
            return np.nan
        if not isinstance(self.c, Cosmology):
            raise InputError(f"{name} cannot be derived from scales such as tau_R.")
        return float(FORMULAE[name](self))

    def fraction(self, physical: float) -> float:
        return physical / (self.c.H0 / 100) ** 2

    @functools.cached_property
    def matter(self) -> float:
        return self.c.ombh2 + self.c.omch2 + massive_density(self.c)

    @functools.cached_property
    def radiation(self) -> float:
        c = self.c
        massive = relics.our_species(c.mnu, c.Neff, c.TCMB, c.N_massive).neff if c.mnu else 0
        return relics.photon_density(c.TCMB) + relics.massless_density(
            c.Neff + c.N_dark - massive, c.TCMB
        )

    @functools.cached_property
    def z_reio(self) -> float:
        c = self.c
        if c.reio_model not in BY_DEPTH:
            return np.nan
        lowest = (c.reio_complete if c.reio_model == "exp" else 0) + _JUST_ABOVE

        def excess(z: float) -> float:
            return depth_at_redshift(c, z) - c.tau_reio

        return brentq(excess, lowest, HIGHEST_REIO_Z) if c.tau_reio else 0.0

    @functools.cached_property
    def background(self) -> Any:
        """Without reionisation, which neither code counts in these depths."""
        return background(self.c.replace(reio_model="tanh", tau_reio=0.0))

    @functools.cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """With R = 3 rho_b / (4 rho_gamma): r_s = Int dtau / sqrt(3 + 3 R), and the drag is
        Int opacity dtau / R, as in Hu and Sugiyama (astro-ph/9510117)."""
        tau = np.geomspace(EARLIEST_TAU, float(self.background.tau_0), _TIMES)
        a = np.asarray(self.background.scale_factor(tau))
        opacity = np.asarray(self.background.opacity(tau))
        R = 0.75 * self.c.ombh2 / relics.photon_density(self.c.TCMB) * a

        def until_today(rate: np.ndarray) -> np.ndarray:
            return -cumulative_trapezoid(rate[::-1], tau[::-1], initial=0)[::-1]

        speed = (3 + 3 * R) ** -0.5
        return {
            "tau": tau,
            "a": a,
            "sound_horizon": tau[0] * speed[0] + cumulative_trapezoid(speed, tau, initial=0),
            "depth": until_today(opacity),
            "drag": until_today(opacity / R),
        }

    def at(self, tau: float) -> _Moment:
        times = self.columns["tau"]
        a, horizon = (np.interp(tau, times, self.columns[name]) for name in ("a", "sound_horizon"))
        return _Moment(1 / a - 1, horizon, times[-1] - tau)

    def at_unit(self, depth: str) -> _Moment:
        return self.at(np.interp(-1.0, -self.columns[depth], self.columns["tau"]))

    @property
    def age(self) -> float:
        return np.trapezoid(self.columns["a"], self.columns["tau"]) * si.MPC / si.C / _GIGAYEAR

    @property
    def equality(self) -> float:
        """The scale factor at which baryons and dark matter match all that is fast early on."""
        c = self.c
        early = relics.photon_density(c.TCMB) + relics.massless_density(c.Neff + c.N_dark, c.TCMB)
        return early / (c.ombh2 + c.omch2)

    @property
    def k_equality(self) -> float:
        tau = np.interp(self.equality, self.columns["a"], self.columns["tau"])
        return float(self.background.conformal_hubble(tau))


def _hundred_angles(moment: _Moment) -> float:
    return 100 * moment.sound_horizon / moment.distance


_BY_NAMES: dict[str, Callable[[Derived], Any]] = {
    "H0": lambda d: d.c.H0,
    "h": lambda d: d.c.H0 / 100,
    "ombh2 omegabh2 omega_b": lambda d: d.c.ombh2,
    "omch2 omegach2 omega_cdm": lambda d: d.c.omch2,
    "omnuh2": lambda d: massive_density(d.c),
    "omegab Omega_b": lambda d: d.fraction(d.c.ombh2),
    "omegac Omega_cdm": lambda d: d.fraction(d.c.omch2),
    "omeganu Omega_nu": lambda d: d.fraction(massive_density(d.c)),
    "omegam Omega_m": lambda d: d.fraction(d.matter),
    "omegal omega_de": lambda d: 1 - d.fraction(d.matter + d.radiation),
    "Omega_Lambda": lambda d: (
        (1 - d.fraction(d.matter + d.radiation))
        * (1 if (d.c.w0, d.c.wa) == (-1, 0) else 1 - d.c.fluid_fraction)
    ),
    "mnu m_ncdm_tot": lambda d: d.c.mnu,
    "Neff N_eff nnu": lambda d: d.c.Neff + d.c.N_dark,
    "YHe yhe yheused": lambda d: d.c.YHe,
    "Y_p YpBBN": lambda d: 1 / (1 + 1 / (4 * helium_fraction(d.c))),  # by nucleons, not by mass
    "tau tau_reio": lambda d: d.c.tau_reio if d.c.reio_model in BY_DEPTH else np.nan,
    "zrei z_reio": lambda d: d.z_reio,
    "age": lambda d: d.age,
    "conformal_age": lambda d: d.background.tau_0,
    "zstar z_star": lambda d: d.at_unit("depth").z,
    "rstar rs_star": lambda d: d.at_unit("depth").sound_horizon,
    "DAstar": lambda d: d.at_unit("depth").distance / 1000,
    "thetastar theta_star_100": lambda d: _hundred_angles(d.at_unit("depth")),
    "zdrag z_d": lambda d: d.at_unit("drag").z,
    "rdrag rs_drag rs_d": lambda d: d.at_unit("drag").sound_horizon,
    "tau_rec": lambda d: d.background.tau_R,
    "z_rec": lambda d: d.at(float(d.background.tau_R)).z,
    "rs_rec": lambda d: d.at(float(d.background.tau_R)).sound_horizon,
    "theta_s_100 100*theta_s": lambda d: _hundred_angles(d.at(float(d.background.tau_R))),
    "cosmomc_theta": lambda d: acoustic_angle(d.c, "cosmomc"),
    "theta_MC_100": lambda d: 100 * acoustic_angle(d.c, "cosmomc"),
    "zeq z_eq": lambda d: 1 / d.equality - 1,
    "keq k_eq": lambda d: d.k_equality,
}
FORMULAE = {name: formula for names, formula in _BY_NAMES.items() for name in names.split()}
