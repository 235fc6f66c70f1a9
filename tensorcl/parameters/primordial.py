"""Primordial tensor spectra: functions from k in 1/Mpc to the dimensionless P_t(k)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from tensorcl.errors import InputError
from tensorcl.parameters.base import (
    Limit,
    Parameters,
    Scalar,
    as_number,
    is_traced,
    prepared,
)
from tensorcl.parameters.declarations import ANY, REQUIRED, array, choice, number

Primordial: TypeAlias = Callable[[Float[Array, " k"]], Float[Array, " k"]]
EXTRAPOLATIONS = ("zero", "constant", "power_law")
CONSISTENT = "consistent"  # in place of n_T or alpha_T, it asks for the consistency relation
WAVENUMBERS = (1e-30, 1e30)
POSITIVE = "Wavenumbers must be positive, in 1/Mpc."

# The fields that several spectra share.
_r = partial(number, REQUIRED, label="r", camb="r", classy="r", amplitude=True, example=0.01)
_n_T = partial(number, range=(-3.0, 2.5), label="n_T", camb="nt", classy="n_t")
_alpha_T = partial(number, range=(-0.2, 0.2), label=r"\alpha_T", camb="ntrun", classy="alpha_t")
_k_pivot = partial(
    number, 0.05, (1e-5, 10.0), unit="1/Mpc", label=r"k_\mathrm{pivot}", classy="k_pivot"
)
scalar_amplitude = partial(number, 2.1e-9, (0.0, 1.0), label="A_s", camb="As", classy="A_s")


def increasing(name: str, k: Any, rows: str) -> Limit:
    """The condition that a row of wavenumbers is in order."""
    advice = f"Sort the {rows} by k, without repeats."
    return Limit(f"{name}[i+1]/{name}[i]", k[1:] / k[:-1], 1 + 1e-12, 1e60, advice)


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

    r: Scalar = _r(ANY)
    n_T: Scalar = _n_T(0.0)
    alpha_T: Scalar = _alpha_T(0.0)
    A_s: Scalar = scalar_amplitude()
    k_pivot: Scalar = _k_pivot()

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

    As in CLASS, one of the two may be held at `fixed_n_T` or `fixed_alpha_T`, whose flat names
    are n_T and alpha_T, while the other follows r.
    """

    r: Scalar = _r((-2.0, 2.0))
    A_s: Scalar = scalar_amplitude()
    k_pivot: Scalar = _k_pivot()
    n_s: Scalar | None = number(
        None, (0.5, 1.5), label="n_s", camb="ns", classy="n_s", example=0.96,
        hint=f"The scalar tilt matters only with n_T = {CONSISTENT}.",
    )  # fmt: skip
    fixed_n_T: Scalar | None = _n_T(None, name="n_T", absent=CONSISTENT, kw_only=True)
    fixed_alpha_T: Scalar | None = _alpha_T(None, name="alpha_T", absent=CONSISTENT, kw_only=True)

    def __post_init__(self) -> None:
        if self.fixed_n_T is not None and self.fixed_alpha_T is not None:
            raise InputError("With n_T and alpha_T both fixed, nothing follows r. Use a PowerLaw.")
        super().__post_init__()

    @property
    def n_T(self) -> Scalar:
        if self.fixed_n_T is not None:
            return self.fixed_n_T
        return -self.r / 8 * (1 if self.n_s is None else 2 - self.n_s - self.r / 8)

    @property
    def alpha_T(self) -> Scalar:
        if self.fixed_alpha_T is not None:
            return self.fixed_alpha_T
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

    k: Float[Array, " rows"] = array(
        REQUIRED, WAVENUMBERS, name="table_k", unit="1/Mpc", fixed=True, advice=POSITIVE,
        example=(1e-7, 0.01, 100.0),
    )  # fmt: skip
    power: Float[Array, " rows"] = array(
        REQUIRED, name="table_power", label="P_t", amplitude=True, example=(2e-10, 1e-10, 1e-10)
    )
    extrapolation: Literal["zero", "constant", "power_law"] | None = choice(None, EXTRAPOLATIONS)

    def __post_init__(self) -> None:
        shapes = np.shape(as_number("k", self.k)), np.shape(as_number("power", self.power))
        if shapes[0] != shapes[1] or len(shapes[0]) != 1 or shapes[0][0] < 2:
            raise InputError(
                f"k and power must be columns of one length, at least 2; their shapes are {shapes}."
            )
        super().__post_init__()

    def limits(self) -> Iterator[Limit]:
        yield from super().limits()
        yield increasing("k", self.k, "table")

    def corners(self) -> Float[Array, " rows"]:
        """The wavenumbers at which P_t has a kink or a jump."""
        return self.k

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
