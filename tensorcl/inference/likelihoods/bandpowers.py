"""Likelihoods of bandpowers: Gaussian, and Hamimeche-Lewis."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int
from scipy import linalg

from tensorcl.errors import InputError
from tensorcl.inference.checks import checked, checked_spectra, is_symmetric
from tensorcl.inference.likelihoods.full_sky import Likelihood
from tensorcl.inference.likelihoods.matrices import matrix_function
from tensorcl.inference.sky.maps import Maps, pair_spectra
from tensorcl.inference.sky.model import Components, Sky, components
from tensorcl.parameters.base import Limit


class Windows(eqx.Module):
    """Any linear map from spectra to bandpowers, as a sum of terms and a constant offset.

    A term weights D_l of the pair of maps `source`, from `lmin` on, and adds it to the
    bandpowers of the pair `target`. The two differ where a window describes leakage.
    """

    weights: Float[Array, "term bin ell"]
    source: Int[Array, "term 2"]
    target: Int[Array, "term 2"]
    offset: Float[Array, "bin map map"]
    lmin: int = eqx.field(static=True)

    @property
    def lmax(self) -> int:
        return self.lmin + self.weights.shape[-1] - 1

    @jax.jit
    def apply(self, maps: Maps, sky: Components) -> Float[Array, "bin map map"]:
        spectra = pair_spectra(maps, sky, *self.source.T, self.lmin, self.lmax)  # type: ignore[call-arg]
        terms = jnp.einsum("tbl,tl->bt", self.weights, spectra)
        row, column = self.target.max(axis=1), self.target.min(axis=1)
        lower = jnp.zeros_like(self.offset).at[:, row, column].add(terms)
        return lower + jnp.tril(lower, -1).mT + self.offset


class Bandpowers(Likelihood):
    """Gaussian bandpowers: -2 ln L = X^T M^-1 X, where X is the data minus the model.

    Args:
        maps: The maps.
        windows: Weights of D_l in each bin, with l from 0 as the last index: one set for all
            spectra, of shape (bins, l), or one for each, of shape (bins, maps, maps, l).
        observed: Measured bandpowers without their noise bias, in muK^2.
        covariance: M, ordered by bin and, within a bin, as `pairs`.
        pairs: The indices of the two maps of each spectrum that is used. The default is all of
            them: (0, 0), (1, 0), (1, 1), (2, 0) and so on.
    """

    maps: Maps
    windows: Windows
    observed: Float[Array, "bin map map"]
    covariance: Float[Array, "data data"]
    whitening: Float[Array, "data data"]
    pairs: tuple[tuple[int, int], ...] = eqx.field(static=True)
    lmax: int = eqx.field(static=True)

    def __init__(
        self,
        maps: Maps,
        windows: Any,
        observed: Float[ArrayLike, "bin map map"],
        covariance: Float[ArrayLike, "data data"],
        *,
        pairs: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        self.maps = maps
        self.windows = windows if isinstance(windows, Windows) else _windows(windows, maps)
        self.lmax = self.windows.lmax
        bins, count, _ = shape = self.windows.offset.shape
        self.observed = checked_spectra("observed", observed, shape)
        chosen = np.transpose(np.tril_indices(count)) if pairs is None else pairs
        Limit("A map's index in `pairs`", chosen, 0, count - 1).check()
        self.pairs = tuple((int(i), int(j)) for i, j in chosen)
        self.covariance = checked("covariance", covariance, (bins * len(self.pairs),) * 2)
        self.whitening = jnp.asarray(_whitening(np.asarray(self.covariance)))

    def predict(self, sky: Sky) -> Float[Array, "bin map map"]:
        """The bandpowers that `sky` predicts, to compare with `observed`."""
        return self.windows.apply(self.maps, components(sky, self.lmax))

    def _chi2(self, sky: Components) -> Float[Array, ""]:
        first, second = np.transpose(self.pairs)
        residual = self._residual(self.windows.apply(self.maps, sky))[:, first, second]
        return jnp.sum((self.whitening @ residual.ravel()) ** 2)

    def _residual(self, model: Float[Array, "bin map map"]) -> Float[Array, "bin map map"]:
        return self.observed - model


class HamimecheLewis(Bandpowers):
    """Bandpowers made nearly Gaussian by the transformation of arXiv:0801.0554.

    -2 ln L = X^T M^-1 X, where X = C_f^1/2 g(C^-1/2 C_obs C^-1/2) C_f^1/2 in each bin, and
    g(x) = sign(x - 1) sqrt(2 (x - ln x - 1)). Each C includes the noise. First and second
    derivatives are exact, also at repeated eigenvalues; higher ones are not available.

    Args:
        noise: The noise bias, in the shape of `observed`.
        fiducial: C_f without noise: the model for which `covariance` was computed.

    The other arguments are those of `Bandpowers`.
    """

    noise: Float[Array, "bin map map"]
    fiducial_root: Float[Array, "bin map map"]

    def __init__(
        self,
        maps: Maps,
        windows: Any,
        observed: Float[ArrayLike, "bin map map"],
        covariance: Float[ArrayLike, "data data"],
        noise: Float[ArrayLike, "bin map map"],
        fiducial: Float[ArrayLike, "bin map map"],
        *,
        pairs: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        super().__init__(maps, windows, observed, covariance, pairs=pairs)
        self.noise = checked_spectra("noise", noise, self.observed.shape)
        fiducial = checked_spectra("fiducial", fiducial, self.observed.shape)
        self.fiducial_root = jnp.asarray(_root("fiducial", np.add(fiducial, self.noise)))
        _root("observed", np.add(self.observed, self.noise))

    def _residual(self, model: Float[Array, "bin map map"]) -> Float[Array, "bin map map"]:
        def transform(model: Array, observed: Array, fiducial_root: Array) -> Array:
            inverse_root = matrix_function(jax.lax.rsqrt, model)
            ratio = inverse_root @ observed @ inverse_root
            return fiducial_root @ matrix_function(gaussianise, ratio) @ fiducial_root

        total, observed = model + self.noise, self.observed + self.noise
        return jax.vmap(transform)(total, observed, self.fiducial_root)


def gaussianise(x: Float[Array, "*x"]) -> Float[Array, "*x"]:
    """g(x) = d sqrt(2 (d - ln x)/d^2), with d = x - 1, and a series where that cancels."""
    d = x - 1
    near = jnp.abs(d) < 0.01  # eight terms then reach round-off
    far = jnp.where(near, 1.0, d)
    series = sum((-d) ** n / (n + 2) for n in range(8))
    return d * jnp.sqrt(2 * jnp.where(near, series, (far - jnp.log1p(far)) / far**2))


def _windows(weights: Any, maps: Maps) -> Windows:
    count, shape = len(maps.fields), np.shape(weights)
    if len(shape) < 2 or shape[1:-1] not in ((), (count, count)) or shape[-1] < 3:
        raise InputError(
            f"`windows` must have the shape (bins, l) or (bins, {count}, {count}, l), with l from "
            f"0, not {shape}."
        )
    weights = np.asarray(checked("windows", weights, shape))
    full = weights[:, None, None] * np.ones((1, count, count, 1)) if len(shape) == 2 else weights
    row, column = np.tril_indices(count)
    pairs = jnp.asarray(np.column_stack([row, column]))
    terms = jnp.asarray(full[:, row, column, 2:].swapaxes(0, 1))
    return Windows(terms, pairs, pairs, jnp.zeros(full.shape[:-1]), lmin=2)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """W, for which M^-1 = W^T W."""
    if not is_symmetric(covariance):
        raise InputError("The covariance of the bandpowers is not symmetric.")
    try:
        factor = np.linalg.cholesky((covariance + covariance.T) / 2)
    except np.linalg.LinAlgError:
        raise InputError("The covariance of the bandpowers is not positive definite.") from None
    return linalg.solve_triangular(factor, np.eye(len(factor)), lower=True)


def _root(name: str, matrices: np.ndarray) -> np.ndarray:
    values, basis = np.linalg.eigh(matrices)
    if bad := np.flatnonzero(values[:, 0] <= 0).tolist():
        raise InputError(
            f"The {name} bandpowers plus noise are not positive definite in bin {bad[0] + 1} of "
            "those used, as the Hamimeche-Lewis likelihood needs. Leave out that bin, or a map."
        )
    return basis * np.sqrt(values)[:, None, :] @ basis.mT
