"""`History`: all that the perturbations need to know about the background."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from tensorcl.errors import InputError
from tensorcl.numerics import uniform
from tensorcl.numerics.roots import root
from tensorcl.numerics.xla.fence import fence

# A history is tabulated against t = tau / tau_0, evenly in ln(t). It starts at a redshift near
# 1e8: after electrons and positrons annihilate, and before any mode of the CMB enters the horizon.
EARLIEST = 5e-7
# Rows are 0.4% apart, so ten span the peak of the visibility. Their number fills vector registers.
ROWS = 3584
_ITERATIONS = 3  # of Newton's method: from within a row, they reach rounding error

Column: TypeAlias = Float[Array, " rows"]


def ln_times(refinement: int = 1) -> Float[np.ndarray, " rows"]:
    """ln(t) of each row, in a table with `refinement` steps for each of the usual ones."""
    return np.linspace(np.log(EARLIEST), 0, (ROWS - 1) * refinement + 1)


LN_T = ln_times()


def _row_at(ln_t: Float[ArrayLike, "*n"], rows: int) -> Float[Array, "*n"]:
    return (ln_t - LN_T[0]) * ((rows - 1) / -LN_T[0])


def place_of(ln_t: Float[ArrayLike, "*n"], refinement: int = 1) -> uniform.Place:
    """Where these times are in a history, which must have the same `refinement`."""
    rows = (ROWS - 1) * refinement + 1
    return uniform.place(_row_at(ln_t, rows), rows)


def look_up(columns: Float[Array, "rows ..."], ln_t: Float[ArrayLike, "*n"]) -> Float[Array, "..."]:
    """Columns of a history at ln(tau / tau_0)."""
    return uniform.interpolate(columns, _row_at(ln_t, len(columns)))


def read(columns: Sequence[Column], at: uniform.Place) -> tuple[Float[Array, "*n"], ...]:
    """Several columns at many places. Side by side, they share the cost of finding a row."""
    spline = jax.tree.map(fence, uniform.spline(jnp.stack(columns, axis=1)))
    return jnp.unstack(fence(spline(at)), axis=-1)


class History(NamedTuple):
    """Expansion and Thomson scattering, as columns against `ln_t` = ln(tau / tau_0).

    It is a model itself: take one from `history_of`, and change columns with `_replace`. Rates are
    per unit ln(tau), so all columns are pure numbers.

    Attributes:
        tau_0: Conformal age, in Mpc.
        temperature: Of the CMB today, in K.
        ln_a: ln of the scale factor, which is 0 today.
        hubble: tau a'/a.
        f_nu: The neutrinos' coupling to a wave: while massless, their share of the density.
        f_gamma: The photons' share of the density.
        recombination: tau kappa', from the electrons that recombination leaves.
        reionisation: The same from those that reionisation adds.
        dark_energy: Its share of the density, Omega_DE(a).
        radiation: The share of all radiation, with and without stress.
        neutrino_speed: At which the neutrinos stream, in units of c.
    """

    tau_0: Float[Array, ""]
    temperature: Float[Array, ""]
    ln_a: Column
    hubble: Column
    f_nu: Column
    f_gamma: Column
    recombination: Column
    reionisation: Column
    dark_energy: Column
    radiation: Column
    neutrino_speed: Column

    @property
    def refinement(self) -> int:
        """How many times finer than usual the table is."""
        return (self.ln_a.shape[-1] - 1) // (ROWS - 1)

    @property
    def ln_t(self) -> Float[np.ndarray, " rows"]:
        """ln(tau / tau_0) of each row."""
        return ln_times(self.refinement)

    @property
    def step(self) -> float:
        """The spacing of the rows, in ln(tau)."""
        return float(-LN_T[0] / (self.ln_a.shape[-1] - 1))

    @property
    def opacity(self) -> Column:
        return self.recombination + self.reionisation

    @property
    def depth(self) -> Column:
        """The optical depth kappa from each time to today."""
        return uniform.cumulative(self.opacity[::-1], self.step)[::-1]

    def resampled(self, refinement: int) -> "History":
        """A user's history on the rows of this refinement, once its form is checked."""
        rows = np.shape(self.ln_a)[0] if np.ndim(self.ln_a) == 1 else 0
        shapes = [np.shape(x) for x in self]
        if rows < ROWS or (rows - 1) % (ROWS - 1) or shapes != 2 * [()] + len(self[2:]) * [(rows,)]:
            raise InputError(
                f"A History holds two numbers, and columns of {ROWS - 1} refinement + 1 rows. "
                f"These shapes are {shapes}. Start from tensorcl.history_of(model)."
            )
        own = History(*(jnp.asarray(x, float) for x in self))
        if own.refinement == refinement:
            return own
        return History(*own[:2], *(look_up(column, ln_times(refinement)) for column in own[2:]))

    def with_stress(self, neutrinos: ArrayLike, photons: ArrayLike) -> "History":
        """A copy in which a species whose switch is false exerts no stress."""
        return self._replace(f_nu=self.f_nu * neutrinos, f_gamma=self.f_gamma * photons)

    def without_reionisation(self) -> "History":
        return self._replace(reionisation=jnp.zeros_like(self.reionisation))

    def peak_row(self) -> Int[Array, ""]:
        """The row at which the visibility is highest."""
        return jnp.argmax(self.opacity * jnp.exp(-self.depth - self.ln_t))

    def last_scattering(self) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """The peak tau_R of the visibility g, and its width 1 / (e g(tau_R)), in Mpc."""
        opacity, depth = self.opacity, self.depth
        rising = uniform.derivative(opacity, self.step) + opacity * (opacity - 1)  # ~ dg/dtau
        ln_t = _zero(rising, near=self.peak_row())
        tau_R = self.tau_0 * jnp.exp(ln_t)
        return tau_R, tau_R * jnp.exp(look_up(depth, ln_t) - 1) / look_up(opacity, ln_t)

    def equality(self) -> Float[Array, ""]:
        """The time tau_eq at which radiation is half of the total density, in Mpc."""
        excess = self.radiation - 0.5
        return self.tau_0 * jnp.exp(_zero(excess, near=jnp.argmin(jnp.abs(excess))))


def stress_switches(neutrino_stress: bool, photon_stress: bool) -> Bool[ArrayLike, " 2"]:
    """A user's two switches as an array, so that every choice shares one compiled program."""
    switches = {"neutrino_stress": neutrino_stress, "photon_stress": photon_stress}
    for name, value in switches.items():
        is_array = isinstance(value, jax.Array) and value.dtype.kind == "b"
        if not (is_array or isinstance(value, bool | np.bool_)):
            raise InputError(f"{name} must be True or False, not {value!r}.")
    xp = jnp if any(isinstance(value, jax.Array) for value in switches.values()) else np
    return xp.array([neutrino_stress, photon_stress])


def _zero(column: Column, near: Array) -> Float[Array, ""]:
    """The ln(t) at which a column passes through zero, close to the row `near`."""
    guess = LN_T[0] * (1 - near / (len(column) - 1))
    return root(lambda ln_t: look_up(column, ln_t), guess, _ITERATIONS)
