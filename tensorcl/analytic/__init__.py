"""The approximations of Pritchard & Kamionkowski (2005), each a replacement for one stage."""

from tensorcl.analytic.chain import closed_form, spectra
from tensorcl.analytic.kernels import debye, envelopes
from tensorcl.analytic.neutrinos import neutrino_transfer, volterra
from tensorcl.analytic.scaling import (
    characteristic_multipoles,
    energy_scale,
    paper_power_law,
    peak_b_amplitude,
    peak_positions,
    peaks,
    scaling_laws,
)
from tensorcl.analytic.scattering import gaussian_visibility, tight_coupling_psi
from tensorcl.analytic.waves import wave

__all__ = [
    "characteristic_multipoles",
    "closed_form",
    "debye",
    "energy_scale",
    "envelopes",
    "gaussian_visibility",
    "neutrino_transfer",
    "paper_power_law",
    "peak_b_amplitude",
    "peak_positions",
    "peaks",
    "scaling_laws",
    "spectra",
    "tight_coupling_psi",
    "volterra",
    "wave",
]
