"""From parameters to spectra: history, modes, sources, projection, and the integral over k."""

import equinox as eqx
import jax
from jaxtyping import Array, ArrayLike, Float

from tensorcl.history.models import Model, history_of, prepared_model, require_resolved
from tensorcl.history.table import History, stress_switches
from tensorcl.modes.evolve import evolve
from tensorcl.modes.grid import Nodes
from tensorcl.modes.sources import source_terms, sources, windows
from tensorcl.numerics.xla.compiling import compiled
from tensorcl.parameters.base import Scalar
from tensorcl.parameters.precision import Precision, checked_lmax
from tensorcl.parameters.primordial import Primordial
from tensorcl.projection.plan import Plan, plan_for
from tensorcl.projection.power import Products, k_integral, products
from tensorcl.results import Spectra


class Transfer(eqx.Module):
    """All of one model's calculation that the primordial spectrum leaves alone.

    Attributes:
        k: The wavenumbers, in 1/Mpc and in no order, at which `spectra` needs P_t.
        lmax: The highest multipole.
        precision: The numerical settings.
    """

    k: Float[Array, " samples"]
    _products: tuple[Products, ...]
    _microkelvin: Float[Array, ""]
    lmax: int = eqx.field(static=True)
    precision: Precision = eqx.field(static=True)

    def spectra(self, primordial: Primordial, *, chirality: Scalar = 0.0) -> Spectra:
        """The spectra for a primordial spectrum, at the cost of the k integral alone."""
        plan = plan_for(self.lmax, self.precision)
        return k_integral(self.k, self._products, self._microkelvin, plan, primordial, chirality)


def transfer(
    model: Model,
    lmax: int = 1000,
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
) -> Transfer:
    """The costly part of `spectra`, to be kept and used for many primordial spectra."""
    kept = started(model, lmax, precision, stress_switches(neutrino_stress, photon_stress))
    require_resolved(kept._microkelvin)
    return kept


def spectra(
    model: Model,
    primordial: Primordial,
    lmax: int = 1000,
    precision: str | Precision = "default",
    *,
    neutrino_stress: bool = True,
    photon_stress: bool = True,
    chirality: Scalar = 0.0,
) -> Spectra:
    """The CMB spectra of primordial gravitational waves.

    Works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`. A concrete parameter out of range
    raises `InputError`; a traced one gives NaN.

    Args:
        model: A `Cosmology` or `Scales`.
        primordial: A `PowerLaw`, a `Tabulated`, or any JAX function from k in 1/Mpc to P_t(k).
        lmax: The highest multipole, from 2 to 3000.
        precision: "fast", "default", "high" or a `Precision`.
        neutrino_stress: Whether the anisotropic stress of neutrinos acts on the waves.
        photon_stress: The same for photons. The paper leaves it out.
        chirality: (P_R - P_L) / (P_R + P_L), from -1 to 1, which gives TB and EB. R is
            helicity +2.
    """
    kept = started(model, lmax, precision, stress_switches(neutrino_stress, photon_stress))
    try:
        return kept.spectra(primordial, chirality=chirality)
    finally:  # this waits for the transfer, so it comes last; but its error is the one to report
        require_resolved(kept._microkelvin)


def started(model: Model, lmax: int, precision: str | Precision, switches: ArrayLike) -> Transfer:
    """A transfer that JAX may still be computing."""
    lmax, precision = checked_lmax(lmax), Precision.preset(precision)
    k, zones, microkelvin = _exact(prepared_model(model), switches, plan_for(lmax, precision))
    return Transfer(k, zones, microkelvin, lmax, precision)


def exact_sources(history: History, plan: Plan) -> tuple[Nodes, Nodes]:
    """The sources of temperature and polarisation on the plan's grid."""
    terms = source_terms(evolve(history, plan.grid), windows(history), plan.grid)
    return sources(*terms, plan.grid)


@compiled
def _exact(model: Model, switches: Array, plan: Plan) -> tuple[Array, tuple[Products, ...], Array]:
    plan = jax.lax.optimization_barrier(plan)  # under a caller's jit, XLA must not fold the tables
    history = history_of(model).with_stress(*switches)
    deltas = plan.project(exact_sources(history, plan))
    return plan.samples / history.tau_0, products(deltas), 1e6 * history.temperature
