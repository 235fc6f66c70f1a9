"""The history of a `Cosmology`."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history import recombination, reionisation
from tensorcl.history.expansion import Expansion
from tensorcl.history.table import History, ln_times
from tensorcl.parameters.cosmology import Cosmology


def electrons(
    cosmology: Cosmology, a: Float[ArrayLike, "*n"], refinement: int = 1
) -> tuple[Float[Array, "*n"], Float[Array, "*n"]]:
    """The parts of x_e = n_e / n_H from recombination and from reionisation."""
    residual = recombination.free_electrons(cosmology, a, refinement)
    return residual, reionisation.added_electrons(cosmology, a, residual, refinement)


def thermal_history(cosmology: Cosmology, refinement: int = 1) -> History:
    expansion, t = Expansion(cosmology, refinement), np.exp(ln_times(refinement))
    a, tau_0 = expansion.scale_factor(t)
    tau = tau_0 * t
    density = expansion.density(a)
    per_electron = tau * reionisation.thomson_opacity(cosmology) / a**2
    residual, added = electrons(cosmology, a, refinement)
    return History(
        tau_0=jnp.asarray(tau_0, float),
        temperature=jnp.asarray(cosmology.TCMB),
        ln_a=jnp.log(a),
        hubble=tau * expansion.a2_hubble(a) / a,
        f_nu=expansion.neutrinos(a)[1] / density,
        f_gamma=expansion.photons / density,
        recombination=per_electron * residual,
        reionisation=per_electron * added,
        dark_energy=expansion.dark_energy(a) / density,
    )
