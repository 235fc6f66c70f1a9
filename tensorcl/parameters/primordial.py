"""Primordial tensor spectra: functions from k in 1/Mpc to the dimensionless P_t(k)."""

from collections.abc import Callable, Iterator
from typing import ClassVar, Literal, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError, unknown_name
from tensorcl.parameters.base import (
    LARGEST,
    Limit,
    Parameters,
    Scalar,
    as_number,
    is_traced,
    prepared,
)

Primordial: TypeAlias = Callable[[Float[Array, " k"]], Float[Array, " k"]]
EXTRAPOLATIONS = ("zero", "constant", "power_law")


@jax.jit
def _power_law(spectrum: "PowerLaw | SlowRoll", k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
    ln_k = jnp.log(k / spectrum.k_pivot)
    shape = jnp.exp(ln_k * (spectrum.n_T + spectrum.alpha_T * ln_k / 2))
    return spectrum.r * spectrum.A_s * shape * spectrum.nan_unless_in_range()


class PowerLaw(Parameters):
    """P_t(k) = r A_s (k/k_pivot)^(n_T + alpha_T ln(k/k_pivot)/2), as in CAMB and CLASS.

    Attributes:
        r: Tensor-to-scalar ratio at the pivot. Spectra are linear in it, through zero and below.
        n_T: Tensor tilt.
        alpha_T: Running of the tilt.
        A_s: Scalar amplitude at the pivot.
        k_pivot: Pivot wavenumber, in 1/Mpc.
    """

    r: Scalar
    n_T: Scalar = 0.0
    alpha_T: Scalar = 0.0
    A_s: Scalar = 2.1e-9
    k_pivot: Scalar = 0.05

    RANGES: ClassVar = {
        "r": (-LARGEST, LARGEST),
        "n_T": (-1.5, 1.5),
        "alpha_T": (-0.2, 0.2),
        "A_s": (0.0, 1.0),
        "k_pivot": (1e-5, 10.0),
    }

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        return _power_law(prepared(self), k)

    @staticmethod
    def consistent(
        r: Scalar, A_s: Scalar = 2.1e-9, k_pivot: Scalar = 0.05, n_s: Scalar | None = None
    ) -> "SlowRoll":
        """The power law that obeys the consistency relation of inflation: see `SlowRoll`."""
        return SlowRoll(r=r, A_s=A_s, k_pivot=k_pivot, n_s=n_s)


class SlowRoll(Parameters):
    """A power law whose tilt follows r, in `replace` and in derivatives too.

    Without `n_s`, n_T = -r/8 and alpha_T = 0. With it, the next order in slow roll, which is
    the default of CAMB and CLASS: n_T = -(r/8)(2 - n_s - r/8), alpha_T = (r/8)(r/8 + n_s - 1).
    """

    r: Scalar
    A_s: Scalar = 2.1e-9
    k_pivot: Scalar = 0.05
    n_s: Scalar | None = None

    RANGES: ClassVar = {
        "r": (-2.0, 2.0),
        "A_s": PowerLaw.RANGES["A_s"],
        "k_pivot": PowerLaw.RANGES["k_pivot"],
        "n_s": (0.5, 1.5),
    }

    @property
    def n_T(self) -> Scalar:
        return -self.r / 8 * (1 if self.n_s is None else 2 - self.n_s - self.r / 8)

    @property
    def alpha_T(self) -> Scalar:
        return 0.0 if self.n_s is None else self.r / 8 * (self.r / 8 + self.n_s - 1)

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        return _power_law(prepared(self), k)


class Tabulated(Parameters):
    """P_t(k) from a table, differentiable in its entries.

    Between two positive entries the curve is a power law, so a tabulated power law is exact.
    Next to a zero or negative entry it is linear in ln k.

    Attributes:
        k: Increasing wavenumbers, in 1/Mpc.
        power: P_t at each of them.
        extrapolation: What holds beyond the ends: "zero", "constant" or "power_law". Without
            one, a table that does not cover the wavenumbers needed is an error.
    """

    k: Float[Array, " rows"]
    power: Float[Array, " rows"]
    extrapolation: Literal["zero", "constant", "power_law"] | None = eqx.field(
        default=None, static=True
    )

    def __post_init__(self) -> None:
        for name in ("k", "power"):
            column = getattr(self, name)
            if isinstance(column, list | tuple) and any(map(is_traced, column)):
                column = jnp.stack(column)
            object.__setattr__(self, name, as_number(name, column))
        shapes = np.shape(self.k), np.shape(self.power)
        if shapes[0] != shapes[1] or len(shapes[0]) != 1 or shapes[0][0] < 2:
            raise InputError(
                f"k and power must be columns of one length, at least 2; their shapes are {shapes}."
            )
        if self.extrapolation not in (None, *EXTRAPOLATIONS):
            raise unknown_name("extrapolation", str(self.extrapolation), EXTRAPOLATIONS)
        self.check()

    def limits(self) -> Iterator[Limit]:
        yield Limit("k", self.k, 1e-30, 1e30, "Wavenumbers must be positive, in 1/Mpc.")
        yield Limit("power", self.power, -LARGEST, LARGEST)
        growth = self.k[1:] / self.k[:-1]
        yield Limit("k[i+1]/k[i]", growth, 1 + 1e-12, 1e60, "Sort the table by k, without repeats.")

    def __call__(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        if self.extrapolation is None and not (is_traced(k) or is_traced(self.k)):
            low, high = np.asarray(k).min(), np.asarray(k).max()
            first, last = np.asarray(self.k)[[0, -1]]
            if low < first or high > last:
                raise InputError(
                    f"The table of P_t covers k = {first:.3g} to {last:.3g} /Mpc, but {low:.3g} to "
                    f"{high:.3g} /Mpc is needed. Extend it, or choose an extrapolation: "
                    f"{', '.join(map(repr, EXTRAPOLATIONS))}."
                )
        return self._interpolate(k)

    @eqx.filter_jit
    def _interpolate(self, k: Float[ArrayLike, "*k"]) -> Float[Array, "*k"]:
        ln_k, nodes, power = jnp.log(k), jnp.log(self.k), jnp.asarray(self.power)
        row = jnp.clip(jnp.searchsorted(nodes, ln_k) - 1, 0, len(nodes) - 2)
        fraction = (ln_k - nodes[row]) / (nodes[row + 1] - nodes[row])
        clipped = jnp.clip(fraction, 0, 1)

        left, right = power[row], power[row + 1]
        positive = (left > 0) & (right > 0)
        ratio = jnp.where(positive, right, 1) / jnp.where(positive, left, 1)
        exponent = fraction if self.extrapolation == "power_law" else clipped
        value = jnp.where(positive, left * ratio**exponent, left + clipped * (right - left))

        if self.extrapolation in (None, "zero"):
            inside = (k >= self.k[0]) & (k <= self.k[-1])
            value = value * jnp.where(inside, 1.0, 0.0 if self.extrapolation else jnp.nan)
        return value * self.nan_unless_in_range()


def sampled(primordial: Primordial, k: Float[Array, " k"]) -> Float[Array, " k"]:
    """A user's primordial spectrum at k, checked for its form."""
    if not callable(primordial):
        raise InputError(
            "The primordial spectrum must be a PowerLaw, a Tabulated or a function of k, not "
            f"{type(primordial).__name__}. For example: PowerLaw(r=0.01)."
        )
    power = jnp.asarray(primordial(k))
    if power.shape not in (k.shape, ()) or jnp.iscomplexobj(power):
        raise InputError(
            f"The primordial spectrum must give one real number for each k. For k of shape "
            f"{k.shape} it gave {power.dtype} of shape {power.shape}."
        )
    return power if power.shape and power.dtype == k.dtype else jnp.full_like(k, power)
