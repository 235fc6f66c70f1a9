"""The sources of temperature and polarisation (Pritchard & Kamionkowski 2005, section 2)."""

import jax.numpy as jnp

from tensorcl.history.table import Column, History, read
from tensorcl.modes.evolve import Response
from tensorcl.modes.grid import Grid, Nodes


def windows(history: History) -> tuple[Column, Column]:
    """exp(-kappa), and the visibility per unit ln(tau)."""
    transparency = jnp.exp(-history.depth)
    return transparency, history.opacity * transparency


def source_terms(
    response: Response, window: tuple[Column, Column], grid: Grid
) -> tuple[Nodes, Nodes]:
    """The Sachs-Wolfe term -h' exp(-kappa) and the scattering term g Psi, times d(tau)."""
    transparency, visibility = read(window, grid.place)
    sachs_wolfe = -grid.s * response.velocity * transparency
    return grid.weight * sachs_wolfe, grid.weight * visibility * response.psi


def sources(sachs_wolfe: Nodes, scattering: Nodes, grid: Grid) -> tuple[Nodes, Nodes]:
    """S_T = -h' exp(-kappa) + g Psi, and S_P = g Psi.

    The paper has S_P = -g Psi. This sign gives TE that of CAMB, CLASS and HEALPix.
    """
    return sachs_wolfe + scattering, grid.polarised * scattering
