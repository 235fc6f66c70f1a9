"""Fisher forecasts."""

import dataclasses
from collections.abc import Mapping, Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from tensorcl.errors import ComputationError, InputError
from tensorcl.inference.estimators.hessians import invert
from tensorcl.inference.experiments.instrument import Instrument
from tensorcl.inference.likelihoods.full_sky import inverse_factor
from tensorcl.inference.notes import warn
from tensorcl.inference.sky.free import FreeSky
from tensorcl.inference.sky.maps import Maps, all_spectra
from tensorcl.inference.sky.model import Sky, components


@dataclasses.dataclass(frozen=True)
class Forecast:
    """The errors that an experiment would reach. Matrices are in the order of `values`.

    Attributes:
        values: The fiducial value of each free parameter.
        sigma: Its error, marginalised over the others.
        conditional: Its error with the others fixed.
        fisher: The Fisher matrix, priors included.
        covariance: Its inverse.
        notes: What to bear in mind.
    """

    values: dict[str, float]
    sigma: dict[str, float]
    conditional: dict[str, float]
    fisher: Float[np.ndarray, "free free"]
    covariance: Float[np.ndarray, "free free"]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        lines = [f"{'parameter':<16}{'fiducial':>12}{'sigma':>12}{'conditional':>14}"]
        for name, value in self.values.items():
            errors = f"{self.sigma[name]:>12.3g}{self.conditional[name]:>14.3g}"
            lines.append(f"{name:<16}{value:>12.6g}{errors}")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def forecast(
    instrument: Instrument,
    sky: Sky,
    free: Sequence[str],
    priors: Mapping[str, float] | None = None,
) -> Forecast:
    """Forecast errors from F_ab = Sum_l (l + 1/2) f_sky tr(C^-1 dC/da C^-1 dC/db) + priors.

    C is the covariance of the maps at each l, noise included (Tegmark, Taylor and Heavens 1997).

    Args:
        instrument: The experiment.
        sky: The fiducial model.
        free: The names of the parameters to measure.
        priors: The widths of Gaussian priors, by name.

    Raises:
        ComputationError: If the matrix is singular. The message names the degeneracy.
    """
    varied = FreeSky(sky, free, instrument.lmax)
    names, priors = varied.names, priors or {}
    varied.require_free("prior", priors)
    widths = np.array([priors.get(name, np.inf) for name in names], object)
    if widths.ndim != 1 or not all(np.ndim(width) == 0 and width > 0 for width in widths):
        raise InputError(f"In a forecast, a prior is one positive width; these are {dict(priors)}.")

    start = varied.start()
    per_mode = _fisher_per_mode(
        varied, start, instrument.maps(), instrument.noise(), instrument.lmin
    )
    modes = (2 * np.arange(instrument.lmin, instrument.lmax + 1) + 1) * instrument.f_sky
    fisher = np.tensordot(modes, per_mode, 1) + np.diag(widths.astype(float) ** -2)
    if not np.isfinite(fisher).all():
        components(sky, instrument.lmax)  # with concrete values, this may name the cause
        raise ComputationError("The fiducial sky plus noise must have positive power at every l.")
    covariance = invert(fisher, names)

    def named(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, values.tolist(), strict=True))

    warn(notes := varied.caveats(start))
    sigma, conditional = np.diag(covariance) ** 0.5, np.diag(fisher) ** -0.5
    return Forecast(named(start), named(sigma), named(conditional), fisher, covariance, notes)


@eqx.filter_jit
def _fisher_per_mode(
    varied: FreeSky, start: np.ndarray, maps: Maps, noise: np.ndarray, lmin: int
) -> Float[Array, "ell free free"]:
    def signal(x: Array) -> tuple[Array, Array]:
        spectra = all_spectra(maps, varied.components(x), lmin, varied.lmax)
        return spectra, spectra

    jacobian, spectra = jax.jacfwd(signal, has_aux=True)(start)
    whiten = jax.vmap(inverse_factor)(spectra + noise)[:, None]
    whitened = whiten @ jnp.moveaxis(jacobian, -1, 1) @ whiten.mT
    return jnp.einsum("laij,lbij->lab", whitened, whitened) / 2
