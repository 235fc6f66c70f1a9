"""What every likelihood offers, and the exact form for a full sky."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, ArrayLike, Bool, Float

from tensorcl.errors import InputError
from tensorcl.inference.checks import check_count, checked_spectra
from tensorcl.inference.sky.maps import Maps, all_spectra
from tensorcl.inference.sky.model import Components, Sky, components
from tensorcl.parameters.base import Limit
from tensorcl.parameters.precision import LARGEST_LMAX
from tensorcl.results import Spectra


class Likelihood(eqx.Module):
    """Data, as a pytree, and their probability for any `Sky`."""

    maps: eqx.AbstractVar[Maps]
    lmax: eqx.AbstractVar[int]

    def chi2(self, sky: Sky, tensors: Spectra | None = None) -> Float[Array, ""]:
        """-2 ln L, which is zero where model and data agree. A pure JAX function.

        Args:
            sky: The model.
            tensors: A `Spectra` to use in place of the tensor spectra of `sky`.
        """
        return compare(self, components(sky, self.lmax, tensors))

    @abc.abstractmethod
    def _chi2(self, sky: Components) -> Float[Array, ""]: ...


@jax.jit
def compare(likelihood: Likelihood, sky: Components) -> Float[Array, ""]:
    return likelihood._chi2(sky)


class FullSky(Likelihood):
    """The exact likelihood of Gaussian maps of the whole sky, scaled by f_sky.

    -2 ln L = Sum_l (2l + 1) f_sky [tr(C^-1 C_obs) - ln det(C^-1 C_obs) - n] for n maps, where C
    is the model plus noise (Hamimeche and Lewis 2008, arXiv:0801.0554). Where an l has fewer
    modes than maps, C_obs is singular, and its diagonal stands in for it in the constant term.

    Args:
        maps: The n maps.
        observed: Measured D_l from `lmin` on, noise included, in muK^2.
        noise: D_l of the noise, in the same shape.
        f_sky: The fraction of the sky: one number, or one for each l.
        lmin: The multipole of the first row.
    """

    maps: Maps
    observed: Float[Array, "ell map map"]
    noise: Float[Array, "ell map map"]
    modes: Float[Array, " ell"]
    regular: Bool[Array, " ell"]
    lmin: int = eqx.field(static=True)
    lmax: int = eqx.field(static=True)

    def __init__(
        self,
        maps: Maps,
        observed: Float[ArrayLike, "ell map map"],
        noise: Float[ArrayLike, "ell map map"],
        f_sky: Float[ArrayLike, "#ell"] = 1.0,
        lmin: int = 2,
    ) -> None:
        count = len(maps.fields)
        shape = (*np.shape(observed)[:1], count, count)
        Limit("f_sky", f_sky, 1e-6, 1.0).check()
        check_count("lmin", lmin, 2, LARGEST_LMAX)
        if np.shape(f_sky) not in ((), shape[:1]):
            raise InputError("f_sky must be one number, or one for each row of `observed`.")
        self.maps = maps
        self.observed = checked_spectra("observed", observed, shape)
        self.noise = checked_spectra("noise", noise, shape)
        self.lmin, self.lmax = lmin, lmin + shape[0] - 1
        self.modes = jnp.asarray((2 * np.arange(lmin, self.lmax + 1) + 1.0) * f_sky)
        self.regular = _is_regular(self.observed)

    def _chi2(self, sky: Components) -> Float[Array, ""]:
        total = all_spectra(self.maps, sky, self.lmin, self.lmax) + self.noise
        return self.modes @ jax.vmap(_chi2_per_mode)(total, self.observed, self.regular)


def _chi2_per_mode(
    total: Float[Array, "n n"], observed: Float[Array, "n n"], regular: Bool[Array, ""]
) -> Float[Array, ""]:
    """tr X - ln det(1 + X), with X = L^-1 (C_obs - C) L^-T: no large terms have to cancel."""
    whiten = inverse_factor(total)
    excess = whiten @ (observed - total) @ whiten.T
    stand_in = jnp.diag(jnp.diag(observed) * jnp.diag(whiten) ** 2)
    ratio = jnp.where(regular, jnp.eye(len(total)) + excess, stand_in)
    return jnp.trace(excess) - jnp.linalg.slogdet(ratio)[1]


def inverse_factor(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """L^-1, where L L^T is the Cholesky decomposition."""
    return solve_triangular(jnp.linalg.cholesky(matrix), jnp.eye(len(matrix)), lower=True)


@jax.jit
@jax.vmap
def _is_regular(matrix: Float[Array, "n n"]) -> Bool[Array, ""]:
    scale = jnp.sqrt(jnp.diag(matrix))
    values = jnp.linalg.eigvalsh(matrix / jnp.outer(scale, scale))
    return values[0] > 10 * len(values) * jnp.finfo(float).eps * values[-1]
