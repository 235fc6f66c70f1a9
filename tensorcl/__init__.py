"""Differentiable CMB spectra of primordial gravitational waves."""

import os

import jax

from tensorcl import direct as direct
from tensorcl.chain import Transfer, spectra, transfer
from tensorcl.convergence import Convergence, check
from tensorcl.derivatives import jacobian
from tensorcl.errors import ComputationError, InputError, TensorclError
from tensorcl.history.table import History
from tensorcl.parameters.base import Function
from tensorcl.parameters.binned import Binned, TopHats
from tensorcl.parameters.cosmology import Cosmology
from tensorcl.parameters.custom import CustomCosmology
from tensorcl.parameters.features import BrokenPowerLaw, Bump, CutOff, Ripples
from tensorcl.parameters.precision import Precision
from tensorcl.parameters.primordial import PowerLaw, SlowRoll, Tabulated
from tensorcl.parameters.propagation import Propagation
from tensorcl.parameters.scales import Scales
from tensorcl.parameters.setup import Setup
from tensorcl.results import Spectra
from tensorcl.stages import (
    Background,
    Perturbations,
    background,
    history_of,
    ionisation,
    multipoles,
    perturbations,
)
from tensorcl.today import delta_neff, omega_gw

if "JAX_ENABLE_X64" not in os.environ:
    jax.config.update("jax_enable_x64", True)

__version__ = "0.2.0"

__all__ = [
    "Background",
    "Binned",
    "BrokenPowerLaw",
    "Bump",
    "ComputationError",
    "Convergence",
    "Cosmology",
    "CustomCosmology",
    "CutOff",
    "Function",
    "History",
    "InputError",
    "Perturbations",
    "PowerLaw",
    "Precision",
    "Propagation",
    "Ripples",
    "Scales",
    "Setup",
    "SlowRoll",
    "Spectra",
    "Tabulated",
    "TensorclError",
    "TopHats",
    "Transfer",
    "background",
    "check",
    "delta_neff",
    "history_of",
    "ionisation",
    "jacobian",
    "multipoles",
    "omega_gw",
    "perturbations",
    "spectra",
    "transfer",
]
